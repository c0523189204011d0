"""`peerwatt backup`: the community's folder, as one file."""

import argparse
import logging
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel

from peerwatt.chain.community.deployment import Deployment
from peerwatt.chain.node.devnet import KEPT_STATE, save_state
from peerwatt.member.account import connect_node
from peerwatt.model.errors import NodeError
from peerwatt.oracle.backup import back_up
from peerwatt.oracle.programme import read_programme
from peerwatt.readers.tables.spelling import counted
from peerwatt.readers.tables.text import read_toml

_log = logging.getLogger("peerwatt")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE.zip")
    parser.add_argument("--folder", type=Path, default=Path(), metavar="DIR", help="the community's")
    parser.epilog = (
        "The oracle can go on running. The file holds personal data and key files, so keep it private."
    )


def run(args: argparse.Namespace) -> int:
    deployment, timetable = args.folder / "deployment.json", args.folder / "timetable.toml"
    if deployment.exists():
        try:
            node = connect_node(deployed := Deployment.load(deployment), None)
            if (
                node.client.startswith("anvil")
                and node.request("eth_getCode", deployed.vault, "latest") != "0x"
            ):
                save_state(node, args.folder / KEPT_STATE)
        except (NodeError, ValueError):
            _log.info("The node is out of reach. If it is a devnet, it is backed up as it was last saved.")
    names = back_up(args.folder, args.file)
    print(
        f"{args.file} holds {counted(len(names), 'file')}. To get them back: peerwatt restore {args.file} DIR"
    )
    if timetable.exists():
        programme = read_programme(read_toml(timetable), args.folder)
        for path in _paths([programme.timetable, *programme.options.values()]):
            if path.exists() and not path.resolve().is_relative_to(args.folder.resolve()):
                _log.warning("%s lies outside the folder, and is not in the backup.", path)
    return 0


def _paths(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    for each in (
        dict(value).values() if isinstance(value, BaseModel) else value if isinstance(value, list) else ()
    ):
        yield from _paths(each)
