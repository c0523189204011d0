"""`peerwatt devnet`: run Anvil until interrupted."""

import argparse
import logging
import time
from contextlib import suppress
from pathlib import Path

from peerwatt.chain.community.deployment import Deployment
from peerwatt.chain.node.devnet import KEPT_STATE, RESUMED_AT, devnet, pass_time, save_state
from peerwatt.chain.node.rpc import Node
from peerwatt.model.errors import InputError
from peerwatt.model.stored import write_atomically

_DEPLOYMENT = Path("deployment.json")
_SAVE_SECONDS = 2


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=port, default=8545, metavar="N", help="0 takes a free one")
    parser.add_argument(
        "--block-time", type=float, default=1, metavar="SECONDS", help="between blocks while idle"
    )
    parser.add_argument("--state", type=Path, help="keep the chain in this file between starts")
    parser.add_argument("--forget", action="store_true", help=f"neither read nor write {KEPT_STATE}")
    parser.epilog = (
        f"Once it holds the community of this folder's deployment.json, it keeps its chain in {KEPT_STATE}."
    )


def port(text: str) -> int:
    if not 0 <= int(text) < 2**16:
        raise argparse.ArgumentTypeError("a port is 0 to 65535")
    return int(text)


def run(args: argparse.Namespace) -> int:
    if not 0 <= args.block_time <= 3_600:
        raise InputError(f"--block-time is {args.block_time:g}; give 0 to 3600")
    keeps = not (args.state or args.forget)
    resumes = keeps and KEPT_STATE.exists() and _DEPLOYMENT.exists()
    with devnet(
        port=args.port, block_time=args.block_time, state=args.state, load=KEPT_STATE if resumes else None
    ) as node:
        if resumes:
            write_atomically(RESUMED_AT, str(node.head().number))
            pass_time(node, int(time.time()))
        after = (
            f"It goes on from {KEPT_STATE}."
            if resumes
            else f"Next, in another terminal: peerwatt deploy --rpc {node.url}"
        )
        print(f"Chain {node.chain_id} runs at {node.url}\n{after}\nCtrl-C stops it.", flush=True)
        saved_until = checked_until = last_sent = node.head().number
        with suppress(KeyboardInterrupt):
            while True:
                time.sleep(_SAVE_SECONDS)
                fresh = [(hex(number),) for number in range(checked_until + 1, node.head().number + 1)]
                checked_until += len(fresh)
                if any(int(each, 16) for each in node.results("eth_getBlockTransactionCountByNumber", fresh)):
                    last_sent = checked_until
                if keeps and last_sent > saved_until and _save(node):
                    saved_until = checked_until
        if keeps:
            _save(node)
    return 0


def _save(node: Node) -> bool:
    """Save the chain, if it holds the community of this folder."""
    try:
        if (
            not _DEPLOYMENT.exists()
            or node.request("eth_getCode", Deployment.load(_DEPLOYMENT).vault, "latest") == "0x"
        ):
            return False
        save_state(node, KEPT_STATE)
    except InputError as error:
        logging.getLogger("peerwatt").warning("The chain is not saved: %s", error)
        return False
    return True
