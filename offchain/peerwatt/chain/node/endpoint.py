"""One address of a node, and what can go wrong with a request to it."""

import re
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlsplit

import requests
from web3 import HTTPProvider

from peerwatt.chain.node.wordings import Meaning, meaning_of, revert_data
from peerwatt.model.errors import InputError, NodeError

Request = tuple[str, Sequence[Any]]


class RpcError(NodeError):
    """The node answered with an error. `revert` holds the contract's own, if there was one."""

    def __init__(self, method: str, error: Any, secrets: Sequence[str] = ()) -> None:
        details = error if isinstance(error, dict) else {"message": error}
        reason = str(details.get("message"))
        for secret in secrets:
            reason = reason.replace(secret, "…")
        self.reason, self.meaning = reason[:300], meaning_of(reason)
        self.revert = revert_data(data := details.get("data"))
        # Nethermind has had one message for all that stops a call. Only the data tells a revert from the rest.
        if self.meaning == Meaning.REVERTED and "revert" not in reason.lower():
            self.reason += " (reverted)" * (self.revert is not None or "revert" in str(data).lower())
        super().__init__(f"the node refused {method}: {self.reason}")


class NoAnswerError(NodeError):
    """The request may have been carried out or not. `status` is what a gateway said, if one did."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


def is_loopback(url: str) -> bool:
    return urlsplit(url).hostname in ("127.0.0.1", "localhost", "::1")


class Endpoint:
    """Errors name only the host, since the rest of a URL often holds an access key."""

    def __init__(self, url: str, timeout: float) -> None:
        try:
            parts = urlsplit(url)
        except ValueError:
            parts = urlsplit("")
        if parts.scheme not in ("http", "https") or not parts.hostname:
            raise InputError("the node's address must start with http:// or https:// and name a host")
        self.url = url
        login, _, self.host = parts.netloc.rpartition("@")
        self._secrets = re.findall(r"[\w-]{12,}", f"{login} {parts.path} {parts.query}")
        options: dict[str, Any] = {"timeout": (10, timeout)}
        if is_loopback(url):
            # `no_proxy` also spares `requests` a search of the environment on every call.
            options["proxies"] = {"http": None, "https": None, "all": None, "no_proxy": parts.hostname}
        self.provider: Any = HTTPProvider(url, options, exception_retry_configuration=None)

    def ask(self, batch: Sequence[Request]) -> list[Any]:
        """Return each request's result or its `RpcError`; or one error alone, if the batch was turned down."""
        answers = self._post(batch)
        whole = isinstance(answers, list) and len(answers) == len(batch)
        # A node may answer in any order, and web3 sorts the answers only if each has its id.
        if whole and all(isinstance(each, dict) and each.get("id") is not None for each in answers):
            return [self._result(method, each) for (method, _), each in zip(batch, answers, strict=True)]
        return [self._result(batch[0][0], answers)]

    def _post(self, batch: Sequence[Request]) -> Any:
        try:
            if len(batch) == 1:
                return self.provider.make_request(batch[0][0], list(batch[0][1]))
            return self.provider.make_batch_request([(method, list(params)) for method, params in batch])
        except requests.HTTPError as error:
            return self._failed(error.response)
        except requests.Timeout:
            problem = f"the node at {self.host} does not answer in time"
        except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
            problem = f"cannot reach a node at {self.host}; check the address, or run `peerwatt devnet`"
        except (requests.RequestException, ValueError):
            problem = f"{self.host} does not speak JSON-RPC; check the address"
        raise NoAnswerError(problem)

    def _failed(self, response: requests.Response) -> Any:
        """Some nodes give an error of their own an HTTP status too."""
        status = response.status_code
        try:
            answer = {"error": dict(response.json()["error"])}
        except (ValueError, KeyError, TypeError):
            answer = {"error": {"message": f"HTTP status {status}"}}
        own = meaning_of(str(answer["error"].get("message"))) not in (Meaning.OTHER, Meaning.UNSURE)
        if status in (401, 403, 408, 429) or (status >= 500 and not own):
            raise NoAnswerError(f"the node at {self.host} answers with HTTP status {status}", status)
        return answer

    def _result(self, method: str, answer: Any) -> Any:
        if not isinstance(answer, dict):
            return RpcError(method, "no JSON-RPC answer")
        if "result" in answer and not answer.get("error"):
            return answer["result"]
        return RpcError(method, answer.get("error"), self._secrets)
