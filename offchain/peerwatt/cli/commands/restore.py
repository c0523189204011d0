"""`peerwatt restore`: a backup, into an empty folder."""

import argparse
from pathlib import Path

from peerwatt.billing.book import BOOK, Book
from peerwatt.chain.node.devnet import KEPT_STATE
from peerwatt.oracle.backup import restore
from peerwatt.readers.tables.spelling import counted


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE.zip")
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path(), metavar="DIR", help="by default this one"
    )


def run(args: argparse.Namespace) -> int:
    names = restore(args.file, args.folder)
    print(f"Restored {counted(len(names), 'file')} into {args.folder.absolute()}.")
    if KEPT_STATE.as_posix() in names:
        print("Start `peerwatt devnet` there, and it goes on with the community's chain.")
    for name in (name for name in names if Path(name).name == BOOK):
        Book(args.folder / name).doubt()
        print(
            f"{name} knows nothing that came after the backup. Before you bill, send or collect, check with the bank."
        )
    return 0
