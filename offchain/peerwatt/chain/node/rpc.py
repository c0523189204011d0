"""A JSON-RPC node, at one address or several, with the limits and lapses of hosted ones worked round."""

import logging
import re
import time
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from peerwatt.chain.node.endpoint import (
    Endpoint,
    NoAnswerError,
    Request,
    RpcError as RpcError,
    is_loopback as is_loopback,
)
from peerwatt.chain.node.wordings import Meaning
from peerwatt.model.errors import NodeError

_PAUSES = (0.05, 0.2, 0.5, 1, 2, 4)
_RETRIES = {Meaning.BUSY: 6, Meaning.BEHIND: 4, Meaning.PRUNED: 0}
"""The errors that another address may not have, and how many pauses may cure them."""
_PAGES_UNTIL_WIDER = 32
_MORE_TRIES_FOR_HEAD = 2
_DEVNET_CHAINS = (1337, 31337)
_DEVNET_CLIENTS = ("anvil", "ganache", "hardhat")

Log = dict[str, Any]


@dataclass(frozen=True)
class Block:
    number: int
    hash: str
    time: int
    base_fee: int | None
    gas_limit: int


class Node:
    """`url` may hold several addresses, apart by spaces or commas. One is used until it fails, and then the next.

    Attributes:
        batch_size, log_span: The most requests in a batch, and blocks in a query for logs, as learnt so far.
    """

    def __init__(self, url: str, *, timeout: float = 120) -> None:
        urls = re.split(r"\s*,\s*(?=https?://)|\s+", url.strip().rstrip(","))
        self.endpoints = [Endpoint(each, timeout if len(urls) == 1 else timeout / 4) for each in urls]
        self._endpoint = self.endpoints[0]
        self._chains: dict[Endpoint, Any] = {}
        self.batch_size, self.log_span, self._full_pages = 500, 2**32, 0
        self._last_head = 0

    @property
    def url(self) -> str:
        return self._endpoint.url

    @property
    def host(self) -> str:
        return self._endpoint.host

    def fail_over(self) -> None:
        self._endpoint = self.endpoints[(self.endpoints.index(self._endpoint) + 1) % len(self.endpoints)]

    def until(self, is_there: Callable[[], object]) -> bool:
        """Ask a few times for what the chain should have: the node that answers may lag behind the last one."""
        for pause in _PAUSES[: _RETRIES[Meaning.BEHIND]]:
            if is_there():
                return True
            self.fail_over()
            time.sleep(pause)
        return bool(is_there())

    def request(self, method: str, *params: Any) -> Any:
        return self.results(method, [params])[0]

    def batch(self, method: str, all_params: Sequence[Sequence[Any]]) -> list[Any]:
        """Return each request's result or its `RpcError`. Batches shrink to the size that the node takes."""
        results: list[Any] = []
        while part := all_params[len(results) : len(results) + self.batch_size]:
            answers = self._try_batch([(method, params) for params in part])
            if answers is None:
                self.batch_size = len(part) // 2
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
        """Return None for a block that the node does not have yet, or no longer."""
        try:
            found = self.request("eth_getBlockByNumber", "latest" if number is None else hex(number), False)
        except RpcError as error:
            if error.meaning not in (Meaning.PRUNED, Meaning.BEHIND):
                raise
            return None
        if found is None:
            return None
        base_fee = int(found["baseFeePerGas"], 16) if found.get("baseFeePerGas") else None
        number, seconds, gas_limit = (int(found[key], 16) for key in ("number", "timestamp", "gasLimit"))
        return Block(number, found["hash"], seconds, base_fee, gas_limit)

    def head(self, seen: int = 0) -> Block:
        """Ask again if it lies below `seen` or the last head: a node that lags is likelier than a shorter chain."""
        head = self.block()
        for _ in range(len(self.endpoints) + _MORE_TRIES_FOR_HEAD):
            if not head or head.number >= max(seen, self._last_head):
                break
            self.fail_over()
            head = self.block()
        if not head:
            raise NodeError(f"the node at {self.host} has no block yet; wait until it has caught up")
        self._last_head = head.number
        return head

    def log_pages(self, addresses: Sequence[str], first: int, last: int) -> Iterator[tuple[int, list[Log]]]:
        """Yield the last block of each answer, and its logs. Blocks that the node has pruned count as empty."""
        while first <= last:
            stop, logs = self._log_page(addresses, first, last)
            yield stop, logs
            first = stop + 1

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

    def _log_page(self, addresses: Sequence[str], first: int, last: int) -> tuple[int, list[Log]]:
        while True:
            stop = min(last, first + self.log_span - 1)
            try:
                logs = self._logs(addresses, first, stop)
                break
            except RpcError as error:
                if error.meaning == Meaning.PRUNED:
                    return self._last_pruned(addresses, first, last), []
                if stop == first or error.meaning in (Meaning.BEHIND, Meaning.BUSY):
                    raise
            except NoAnswerError:
                # A gateway also gives up on a range that takes its node too long.
                if stop == first or not self._is_up():
                    raise
            self.log_span, self._full_pages = (stop - first + 1) // 2, 0
        # The limit may have been on the logs in one answer, and so not hold for quieter blocks.
        self._full_pages += stop < last
        if self._full_pages == _PAGES_UNTIL_WIDER:
            self.log_span, self._full_pages = 2 * self.log_span, 0
        return stop, logs

    def _logs(self, addresses: Sequence[str], first: int, last: int) -> list[Log]:
        query = {"address": list(addresses), "fromBlock": hex(first), "toBlock": hex(last)}
        return self.request("eth_getLogs", query)

    def _last_pruned(self, addresses: Sequence[str], first: int, last: int) -> int:
        def is_kept(number: int) -> bool:
            try:
                self._logs(addresses, number, number)
            except RpcError as error:
                if error.meaning != Meaning.PRUNED:
                    raise
                return False
            return True

        kept = bisect_left(range(last + 1), True, first, key=is_kept)
        if kept == first:
            raise NodeError(f"the node at {self.host} serves block {first:,} only at times; try again")
        return kept - 1

    def _is_up(self) -> bool:
        try:
            return bool(self._exchange([("eth_chainId", ())]))
        except NoAnswerError:
            return False

    def _try_batch(self, batch: Sequence[Request]) -> list[Any] | None:
        if len(batch) == 1:
            return self._exchange(batch)
        try:
            answers = self._exchange(batch)
        except NoAnswerError as error:
            if error.status and self._is_up():
                return None
            raise
        errors = [each for each in answers if isinstance(each, RpcError) and each.meaning != Meaning.REVERTED]
        too_many = any("batch" in each.reason.lower() or each.meaning == Meaning.BUSY for each in errors)
        return None if too_many or len(answers) != len(batch) else answers

    def _exchange(self, batch: Sequence[Request]) -> list[Any]:
        """Try each address in turn, and all again after a pause. A signed transaction can be sent twice too."""
        pauses = 0
        while True:
            answers, retries = None, 0
            for _ in self.endpoints:
                try:
                    answers = self._ask(self._endpoint, batch)
                except NoAnswerError as error:
                    silence = error
                    retries = max(retries, 6 if error.status == 429 else 4 * ((error.status or 0) >= 500))
                else:
                    meanings = {each.meaning for each in answers if isinstance(each, RpcError)}
                    if not meanings & _RETRIES.keys():
                        return answers
                    retries = max(retries, *(_RETRIES.get(meaning, 0) for meaning in meanings))
                self.fail_over()
            if pauses >= retries:
                if answers is None:
                    raise silence
                return answers
            time.sleep(_PAUSES[pauses])
            pauses += 1

    def _ask(self, endpoint: Endpoint, batch: Sequence[Request]) -> list[Any]:
        """The first address that answers says which chain is meant."""
        if len(self.endpoints) > 1:
            if endpoint not in self._chains:
                (chain,) = endpoint.ask([("eth_chainId", ())])
                if isinstance(chain, RpcError):
                    raise NoAnswerError(str(chain))
                if self._chains:
                    logging.getLogger("peerwatt").warning("Trying the node at %s.", endpoint.host)
                self._chains[endpoint] = chain
            if self._chains[endpoint] != next(iter(self._chains.values())):
                raise NoAnswerError(f"the node at {endpoint.host} is on another chain than the others")
        return endpoint.ask(batch)
