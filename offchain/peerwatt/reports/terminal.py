"""How commands print: one JSON object, or aligned text."""

import argparse
import json
from collections.abc import Mapping, Sequence
from typing import Any


def add_json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def print_json(content: Mapping[str, Any]) -> None:
    print(json.dumps(content, indent=2))


def print_facts(facts: Mapping[str, str]) -> None:
    width = max(map(len, facts), default=0)
    for label, value in facts.items():
        print(f"  {label:<{width}}   {printable(value)}")


def print_table(columns: Sequence[str], rows: Sequence[Sequence[str]], *, left: int = 1) -> None:
    """The first `left` columns are set flush left, and the rest flush right."""
    lines = [[printable(cell) for cell in row] for row in (columns, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            cell.ljust(w) if n < left else cell.rjust(w)
            for n, (cell, w) in enumerate(zip(line, widths, strict=True))
        )
        print(f"  {'   '.join(cells)}".rstrip())


def amount(money: float) -> str:
    """Return money with two decimals, or as many more as it has."""
    whole, _, part = f"{money:z,.9f}".partition(".")
    return f"{whole}.{part.rstrip('0'):0<2}"


def printable(text: str) -> str:
    """Keep text from a file or the chain from steering the terminal."""
    return "".join(char if char.isprintable() else " " if char.isspace() else "\ufffd" for char in text)
