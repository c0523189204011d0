"""`peerwatt devnet`: run Anvil until interrupted."""

import argparse
import time
from contextlib import suppress
from pathlib import Path

from peerwatt.chain.node.devnet import devnet
from peerwatt.model.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=port, default=8545, metavar="N", help="0 takes a free one")
    parser.add_argument(
        "--block-time", type=float, default=1, metavar="SECONDS", help="between blocks while idle"
    )
    parser.add_argument("--state", type=Path, help="keep the chain in this file between starts")


def port(text: str) -> int:
    if not 0 <= int(text) < 2**16:
        raise argparse.ArgumentTypeError("a port is 0 to 65535")
    return int(text)


def run(args: argparse.Namespace) -> int:
    if not 0 <= args.block_time <= 3_600:
        raise InputError(f"--block-time is {args.block_time:g}; give 0 to 3600")
    with (
        devnet(port=args.port, block_time=args.block_time, state=args.state) as node,
        suppress(KeyboardInterrupt),
    ):
        print(f"Chain {node.chain_id} runs at {node.url}")
        print(f"Next, in another terminal: peerwatt deploy --rpc {node.url}\nCtrl-C stops it.", flush=True)
        while True:
            time.sleep(5)
            node.head()
    return 0
