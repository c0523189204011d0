"""A narrow way through to the node, so that a member needs no other address than the server's."""

import re
from typing import Any

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, Field

from peerwatt.api.parameters import TheWindow
from peerwatt.api.window import Window
from peerwatt.chain.node.rpc import Log, RpcError

MOST_IN_BATCH = 100
_MOST_LOGS = 10_000
_PLAIN = {
    "eth_chainId",
    "eth_gasPrice",
    "eth_getBalance",
    "eth_getBlockByHash",
    "eth_getBlockByNumber",
    "eth_getTransactionCount",
    "eth_getTransactionReceipt",
    "eth_sendRawTransaction",
    "web3_clientVersion",
}
_CALLS = {"eth_call", "eth_estimateGas"}

router = APIRouter(tags=["service"])


class RpcRequest(BaseModel):
    id: int | str | None = None
    method: str = Field(max_length=64)
    params: list[Any] = Field([], max_length=2)


class RpcAnswer(BaseModel):
    jsonrpc: str
    id: int | str | None
    result: Any = None
    error: dict[str, Any] | None = None


@router.post("/rpc", response_model_exclude_unset=True)
def call_node(window: TheWindow, body: RpcRequest | list[RpcRequest]) -> RpcAnswer | list[RpcAnswer]:
    """JSON-RPC, limited to reading the community's contracts and sending signed transactions."""
    if not isinstance(body, list):
        return _answer(window, body)
    if len(body) > MOST_IN_BATCH:
        raise HTTPException(413, f"a batch holds at most {MOST_IN_BATCH} requests")
    return [_answer(window, request) for request in body]


def _answer(window: Window, request: RpcRequest) -> RpcAnswer:
    if not _is_allowed(window, request):
        refusal = {"code": -32601, "message": "this server passes on only requests about its community"}
        return RpcAnswer(jsonrpc="2.0", id=request.id, error=refusal)
    try:
        result = _indexed(window, request.params[0]) if request.method == "eth_getLogs" else None
        if result is None:
            result = window.community.node.request(request.method, *request.params)
    except RpcError as error:
        data = {"data": f"0x{error.revert.hex()}"} if error.revert else {}
        return RpcAnswer(
            jsonrpc="2.0", id=request.id, error={"code": -32000, "message": error.reason, **data}
        )
    return RpcAnswer(jsonrpc="2.0", id=request.id, result=result)


def _indexed(window: Window, query: dict[str, Any]) -> list[Log] | None:
    """Answer a plain query for logs from the index, which outlasts the node's pruning."""
    ends = [str(query.get(end)) for end in ("fromBlock", "toBlock")]
    if len(query) != 3 or not all(re.fullmatch("0x[0-9a-f]{1,12}", end) for end in ends):
        return None
    first, last = (int(end, 16) for end in ends)
    with window.fresh() as community:
        if last > community.events.head.number:
            raise RpcError("eth_getLogs", "the range goes beyond the head block")
        # Checking a round mends it.
        community.whole(community.digests.live)
        logs = community.events.logs(first, last, _MOST_LOGS + 1 if first < last else -1)
    if len(logs) > _MOST_LOGS and first < last:
        raise RpcError("eth_getLogs", f"the range holds over {_MOST_LOGS:,} logs")
    asked = {each.lower() for each in query["address"]}
    return [log for log in logs if log["address"].lower() in asked]


def _is_allowed(window: Window, request: RpcRequest) -> bool:
    if request.method in _PLAIN:
        return all(isinstance(each, str | bool) for each in request.params)
    deployment, query = window.community.deployment, request.params[0] if request.params else None
    if not isinstance(query, dict):
        return False
    ours = {each.lower() for each in window.community.events.addresses}
    if request.method in _CALLS:
        is_tick = query.get("data") == "0x" and query.get("to") == query.get("from", "")
        return is_tick or str(query.get("to")).lower() in ours | {
            (deployment.token or deployment.vault).lower()
        }
    asked = query.get("address")
    names_only_ours = (
        isinstance(asked, list) and bool(asked) and all(str(each).lower() in ours for each in asked)
    )
    return request.method == "eth_getLogs" and names_only_ours
