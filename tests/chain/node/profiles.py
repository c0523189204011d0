"""How real nodes and their gateways behave, one profile each, in front of a devnet.

A profile is given one request and the way on to the node. It returns the answer, or an HTTP status.
"""

import random
from contextlib import contextmanager
from functools import partial

from tests.chain.node.proxy import proxy


def error(request, message, code=-32000, **more):
    return {"jsonrpc": "2.0", "id": request["id"], "error": {"code": code, "message": message, **more}}


def result(request, value):
    return {"jsonrpc": "2.0", "id": request["id"], "result": value}


def head_of(forward):
    return int(forward({"jsonrpc": "2.0", "id": 0, "method": "eth_blockNumber", "params": []})["result"], 16)


def range_of(request):
    return [int(request["params"][0][end], 16) for end in ("fromBlock", "toBlock")]


def logs_between(request, forward, first, last):
    query = request["params"][0] | {"fromBlock": hex(first), "toBlock": hex(last)}
    return forward(request | {"params": [query]}) if first <= last else result(request, [])


class Profile:
    """`hits` counts how often it has shown. `chance` is that of a lapse, in a profile that has such."""

    def __init__(self, seed=0, **settings):
        self.rng, self.hits = random.Random(f"{type(self).__name__} {seed}"), 0
        vars(self).update(settings)

    def hit(self, answer):
        self.hits += 1
        return answer

    def whole(self, body, forward):
        """Take a whole HTTP request, which may be a batch."""
        return forward(body)

    def each(self, request, forward):
        return forward(request)


class Lagging(Profile):
    """A load balancer, with a node that is a few blocks behind. That one cuts ranges short and says nothing."""

    chance, blocks, behind = 0.15, 2, False
    block_at = {"eth_getBlockByNumber": 0} | dict.fromkeys(
        ("eth_call", "eth_estimateGas", "eth_getBalance", "eth_getTransactionCount"), 1
    )

    def whole(self, body, forward):
        self.behind = self.rng.random() < self.chance
        return forward(body)

    def each(self, request, forward):
        if not self.behind:
            return forward(request)
        method, params, head = request["method"], request["params"], max(head_of(forward) - self.blocks, 0)
        if method == "eth_getLogs":
            first, last = range_of(request)
            return self.hit(logs_between(request, forward, first, min(last, head)))
        if method == "eth_getTransactionReceipt":
            mined = forward(request)["result"]
            return result(request, mined if mined and int(mined["blockNumber"], 16) <= head else None)
        if (at := self.block_at.get(method)) is None:
            return forward(request)
        if not params[at:] or not params[at].startswith("0x"):
            return self.hit(forward(request | {"params": [*params[:at], hex(head), *params[at + 1 :]]}))
        if int(params[at], 16) > head:
            return self.hit(error(request, "header not found") if at else result(request, None))
        return forward(request)


class BadGateway(Profile):
    """Answers 502, as often after the node has carried the request out as before."""

    chance = 0.08

    def whole(self, body, forward):
        if self.rng.random() >= self.chance:
            return forward(body)
        if self.rng.random() < 0.5:
            forward(body)
        return self.hit(502)


class Pruned(Profile):
    """Keeps the logs of the newest blocks only. It refuses older ones, or if `silent` answers without them."""

    kept, silent = 12, False

    def each(self, request, forward):
        if request["method"] != "eth_getLogs":
            return forward(request)
        (first, last), oldest = range_of(request), head_of(forward) - self.kept + 1
        if first >= oldest:
            return forward(request)
        if self.silent:
            return self.hit(logs_between(request, forward, oldest, last))
        return self.hit(error(request, "pruned history unavailable", 4444))


class Sequencer(Profile):
    """Arbitrum's takes no transaction above 95,000 bytes."""

    most_bytes = 95_000

    def each(self, request, forward):
        if (
            request["method"] == "eth_sendRawTransaction"
            and len(request["params"][0]) > 2 * self.most_bytes + 2
        ):
            return self.hit(error(request, "oversized data"))
        return forward(request)


class FreePlan(Profile):
    """Caps ranges, batches and the rate."""

    span, batch, chance = 10, 4, 0.05
    too_wide, too_many = "ranges over 10 blocks are not supported", "batch too large"

    def whole(self, body, forward):
        if self.rng.random() < self.chance:
            return self.hit(429)
        if isinstance(body, list) and len(body) > self.batch:
            return self.hit(error({"id": None}, self.too_many, -32005))
        return forward(body)

    def each(self, request, forward):
        if request["method"] == "eth_getLogs" and range_of(request)[1] - range_of(request)[0] >= self.span:
            return self.hit(error(request, self.too_wide, -32005))
        return forward(request)


class Besu(FreePlan):
    chance = 0
    too_wide = "Requested range exceeds maximum RPC range limit"
    too_many = "Number of requests exceeds max batch size"
    words = {
        "nonce too low": "Nonce too low",
        "already imported": "Known transaction",
        "underpriced": "Replacement transaction underpriced",
        "base fee": "Gas price below current base fee",
        "funds": "Upfront cost exceeds account balance",
        "allowance": "Upfront cost exceeds account balance",
    }

    def reverted(self, request, data):
        return error(request, "Execution reverted", 3, data=data)

    def each(self, request, forward):
        answer = super().each(request, forward)
        if isinstance(answer, int) or "error" not in answer:
            return answer
        anvils = answer["error"]["message"].lower()
        if "revert" in anvils:
            return self.hit(self.reverted(request, answer["error"].get("data", "0x")))
        own = next((own for words, own in self.words.items() if words in anvils), None)
        return self.hit(error(request, own)) if own else answer


class Nethermind(Besu):
    """In the words of its older versions, which are furthest from Geth's."""

    too_wide, too_many = "Too many logs requested", "Batch size limit exceeded"
    words = {
        "nonce too low": "OldNonce",
        "already imported": "AlreadyKnown",
        "underpriced": "ReplacementNotAllowed",
        "base fee": "FeeTooLow",
        "funds": "InsufficientFunds",
        "allowance": "InsufficientFunds",
    }

    def reverted(self, request, data):
        return error(request, "VM execution error", -32015, data=f"Reverted {data}")


class Public(Profile):
    """Is no devnet by its name, so that what only a devnet can do is not allowed for."""

    def each(self, request, forward):
        return result(request, "Geth") if request["method"] == "web3_clientVersion" else forward(request)


class Down(Profile):
    """Answers 502 to everything, once it has passed on `after` requests of this method."""

    method, after = "", 0

    def whole(self, body, forward):
        if self.after <= 0:
            return self.hit(502)
        answer = forward(body)
        self.after -= isinstance(body, dict) and body["method"] == self.method
        return answer if self.after else self.hit(502)


@contextmanager
def behaving(node, *profiles):
    """Yield the address of a node with these profiles, the outermost first."""

    def intercept(body, forward):
        def split(body):
            if isinstance(body, dict):
                return one(body)
            answers = list(map(one, body))
            return next((each for each in answers if isinstance(each, int)), answers)

        one, whole = forward, split
        for profile in reversed(profiles):
            one, whole = partial(profile.each, forward=one), partial(profile.whole, forward=whole)
        return whole(body)

    with proxy(node.url, intercept) as url:
        yield url
