"""A community's server, as its members use it."""

import time
from functools import cached_property
from typing import Any
from urllib.parse import urlsplit

import requests
from pydantic import ValidationError

from peerwatt.chain.community.deployment import Deployment
from peerwatt.chain.community.rounds import RoundRecord, Stage
from peerwatt.chain.node.keys import Signer, sign_text
from peerwatt.chain.node.rpc import Block, Node, is_loopback
from peerwatt.model.errors import InputError, NodeError

_PAUSES = (0.25, 0.5, 1, 2, 4)


class Gateway:
    """Every request can be repeated without harm, so one that fails on the way is.

    Attributes:
        key: Signs in when the server asks for that.
    """

    key: Signer | None = None

    def __init__(self, url: str) -> None:
        self._url = url.rstrip("/")
        self.rpc = f"{self._url}/rpc"
        self.host = Node(self.rpc).host
        self._session = requests.Session()
        self._session.trust_env = not is_loopback(url)

    def deployment(self) -> Deployment:
        try:
            return Deployment(**self._terms["deployment"])
        except (ValidationError, KeyError, TypeError):
            raise NodeError(f"{self.host} is no Peerwatt server; check the address") from None

    @cached_property
    def _terms(self) -> dict[str, Any]:
        return self.request("GET", "/community")

    def takes_bids(self, record: RoundRecord, head: Block) -> bool:
        confirmed = head.number >= record.reached[Stage.BIDDING][0] + self._terms["confirmations"]
        return confirmed and head.time + self._terms["relay_margin_seconds"] < record.closes_at

    def hand_in(self, round_id: int, signed: bytes) -> bytes:
        """Return the operator's receipt."""
        answer = self.request("POST", f"/rounds/{round_id}/bids", {"record": f"0x{signed.hex()}"})
        return bytes.fromhex(answer["signature"][2:])

    def note(self, round_id: int, signed: bytes, signature: bytes) -> bool:
        """Ask that a wallet's signature of a record be noted on the chain, and return whether it is."""
        body = {"record": f"0x{signed.hex()}", "signature": f"0x{signature.hex()}"}
        return bool(self.request("POST", f"/rounds/{round_id}/signatures", body)["noted"])

    def offer(self, round_id: int, member: str) -> bytes | None:
        try:
            return bytes.fromhex(self.request("GET", f"/rounds/{round_id}/offers/{member}")["record"][2:])
        except InputError:
            return None

    def post_readings(self, round_id: int, member: str, signed: bytes) -> None:
        self.request(
            "POST", f"/rounds/{round_id}/readings", {"member": member, "record": f"0x{signed.hex()}"}
        )

    def approve(self, account: str, market: str, deadline: int, signature: bytes) -> None:
        body = {
            "member": account,
            "market": market,
            "deadline": deadline,
            "signature": f"0x{signature.hex()}",
        }
        self.request("POST", "/approvals", body)

    def request(
        self, method: str, path: str, body: dict[str, Any] | None = None, *, once: bool = False
    ) -> Any:
        for pause in _PAUSES[-1:] if once else _PAUSES:
            try:
                response = self._session.request(method, self._url + path, json=body, timeout=(10, 120))
            except requests.RequestException:
                trouble = f"cannot reach a server at {self.host}; check the address, or run `peerwatt serve`"
            else:
                content = self._content(response)
                if response.ok:
                    return content
                trouble = str(content.get("detail"))
                if response.status_code == 401 and self.key and not path.startswith("/sign-in"):
                    self._sign_in(self.key)
                    continue
                if response.status_code < 500 and response.status_code != 429:
                    raise InputError(trouble)
            if pause != _PAUSES[-1]:
                time.sleep(pause)
        raise NodeError(trouble)

    def _sign_in(self, key: Signer) -> None:
        url = urlsplit(self._url)
        visitor = {"account": key.address, "origin": f"{url.scheme}://{url.netloc}"}
        try:
            message = str(self.request("POST", "/sign-in/messages", visitor).get("message"))
            # Any other text could sign this server in elsewhere.
            if not message.startswith(f"{url.netloc} wants you to sign in with your Ethereum account:\n"):
                raise InputError("its message names another site")
            signature = f"0x{sign_text(key, message).hex()}"
            self.request("POST", "/sign-in", {"message": message, "signature": signature})
        except InputError as error:
            raise NodeError(f"cannot sign in at {self.host}: {error}") from None

    def _content(self, response: requests.Response) -> dict[str, Any]:
        try:
            return dict(response.json())
        except (ValueError, TypeError):
            problem = f"{self.host} is no Peerwatt server, or it is down (HTTP status {response.status_code})"
            if response.ok:
                raise NodeError(problem) from None
            return {"detail": problem}
