"""A JSON-RPC node, with the limits of hosted ones worked round."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast
from urllib.parse import urlsplit

import requests
from web3 import HTTPProvider
from web3.types import RPCEndpoint

from peerwatt.model.errors import InputError, NodeError

_BACK_OFF_SECONDS = (0.25, 0.5, 1, 2, 4)
_DEVNET_CHAINS = (1337, 31337)
_DEVNET_CLIENTS = ("anvil", "ganache", "hardhat")


class RpcError(NodeError):
    """The node answered with an error. `revert` holds the contract's own, if there was one."""

    def __init__(self, method: str, error: Any) -> None:
        details = error if isinstance(error, dict) else {"message": error}
        self.reason = str(details.get("message"))[:300]
        data = details.get("data")
        if isinstance(data, dict):  # Ganache and Hardhat wrap it
            data = data.get("result") or data.get("data")
        self.revert = bytes.fromhex(data[2:]) if isinstance(data, str) and data.startswith("0x") else None
        super().__init__(f"the node refused {method}: {self.reason}")


@dataclass(frozen=True)
class Block:
    number: int
    hash: str
    time: int
    base_fee: int | None


def is_loopback(url: str) -> bool:
    return urlsplit(url).hostname in ("127.0.0.1", "localhost", "::1")


def _patiently(request: Callable[[], Any]) -> Any:
    """Wait and try again, a few times, while the node says that requests come too fast."""
    for pause in _BACK_OFF_SECONDS:
        try:
            return request()
        except requests.HTTPError as error:
            if error.response.status_code != 429:
                raise
            time.sleep(pause)
    return request()


class Node:
    """Errors name only the node's host, since the rest of a URL often holds an access key."""

    def __init__(self, url: str, *, timeout: float = 120) -> None:
        try:
            parts = urlsplit(url)
        except ValueError:
            parts = urlsplit("")
        if parts.scheme not in ("http", "https") or not parts.hostname:
            raise InputError("the node's address must start with http:// or https:// and name a host")
        self.url = url
        self.host = parts.netloc.rpartition("@")[2]
        options: dict[str, Any] = {"timeout": (10, timeout)}
        if is_loopback(url):
            # `no_proxy` also spares `requests` a search of the environment on every call.
            options["proxies"] = {"http": None, "https": None, "all": None, "no_proxy": parts.hostname}
        self._provider = HTTPProvider(url, options, exception_retry_configuration=None)
        self._batch_size = 500

    def request(self, method: str, *params: Any) -> Any:
        try:
            answer = _patiently(lambda: self._provider.make_request(RPCEndpoint(method), list(params)))
        except requests.HTTPError as error:
            raise RpcError(method, f"HTTP status {error.response.status_code}") from None
        except (requests.RequestException, ValueError) as error:
            raise self._unreachable(error) from None
        if not isinstance(answer, dict) or "result" not in answer:
            raise RpcError(method, answer.get("error") if isinstance(answer, dict) else "no JSON-RPC answer")
        return answer["result"]

    def batch(self, method: str, all_params: Sequence[Sequence[Any]]) -> list[Any]:
        """Return each request's result or its `RpcError`. Batches shrink to the size that the node takes."""
        results: list[Any] = []
        while part := all_params[len(results) : len(results) + self._batch_size]:
            answers = self._try_batch(method, part)
            if answers is None:
                self._batch_size = len(part) // 2
            else:
                results += answers
        return results

    def results(self, method: str, all_params: Sequence[Sequence[Any]]) -> list[Any]:
        """As `batch`, but raise the first error."""
        answers = self.batch(method, all_params)
        for answer in answers:
            if isinstance(answer, RpcError):
                raise answer
        return answers

    def block(self, number: int | None = None) -> Block | None:
        found = self.request("eth_getBlockByNumber", "latest" if number is None else hex(number), False)
        if found is None:
            return None
        base_fee = int(found["baseFeePerGas"], 16) if found.get("baseFeePerGas") else None
        return Block(int(found["number"], 16), found["hash"], int(found["timestamp"], 16), base_fee)

    def head(self) -> Block:
        return cast(Block, self.block())

    def logs(self, addresses: Sequence[str], first: int, last: int) -> list[dict[str, Any]]:
        """Return the logs of a range of blocks, in as many steps as the node wants."""
        logs: list[dict[str, Any]] = []
        span = last - first + 1
        while first <= last:
            stop = min(last, first + span - 1)
            try:
                query = {"address": list(addresses), "fromBlock": hex(first), "toBlock": hex(stop)}
                logs += self.request("eth_getLogs", query)
                first = stop + 1
            except RpcError:
                if span == 1:
                    raise
                span //= 2
        return logs

    def coin_balance(self, address: str) -> int:
        return int(self.request("eth_getBalance", address, "latest"), 16)

    @cached_property
    def chain_id(self) -> int:
        return int(self.request("eth_chainId"), 16)

    @cached_property
    def client(self) -> str:
        try:
            return str(self.request("web3_clientVersion")).lower()
        except RpcError:
            return "unknown"

    @property
    def is_devnet(self) -> bool:
        """A local fork that keeps a real chain's id is none: what is signed for it holds there too."""
        return self.chain_id in _DEVNET_CHAINS and self.client.startswith(_DEVNET_CLIENTS)

    def _try_batch(self, method: str, part: Sequence[Sequence[Any]]) -> list[Any] | None:
        if len(part) == 1:
            try:
                return [self.request(method, *part[0])]
            except RpcError as error:
                return [error]
        try:
            requests_ = [(RPCEndpoint(method), list(params)) for params in part]
            answers = _patiently(lambda: self._provider.make_batch_request(requests_))
        except requests.HTTPError:
            return None
        except (requests.RequestException, ValueError) as error:
            raise self._unreachable(error) from None
        if not isinstance(answers, list) or len(answers) != len(part):
            return None
        # A node may answer in any order, and web3 sorts the answers only if each has its id.
        if any(each.get("id") is None for each in answers):
            return None
        results = [
            each["result"] if "result" in each else RpcError(method, each["error"]) for each in answers
        ]
        too_many = any(isinstance(each, RpcError) and "batch" in each.reason.lower() for each in results)
        return None if too_many else results

    def _unreachable(self, error: Exception) -> NodeError:
        if isinstance(error, requests.Timeout):
            return NodeError(f"the node at {self.host} does not answer in time")
        if isinstance(error, requests.ConnectionError):
            return NodeError(
                f"cannot reach a node at {self.host}; check the address, or run `peerwatt devnet`"
            )
        return NodeError(f"{self.host} does not speak JSON-RPC; check the address")
