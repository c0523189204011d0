"""Members' names. They stay off the chain, in a file beside the deployment's."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from peerwatt.chain.node.keys import parse_address
from peerwatt.model import stored
from peerwatt.model.errors import InputError

MAX_NAME = 100


def roster_file(deployment_file: Path) -> Path:
    return deployment_file.with_suffix(".members.json")


def read_names(file: Path) -> dict[str, str]:
    """Return names by address."""
    names = stored.load(file, "members", 1).get("names") if file.exists() else {}
    if not isinstance(names, dict) or not all(isinstance(name, str) for name in names.values()):
        raise InputError(f"{file}: 'names' must map addresses to text")
    return names


def add_names(file: Path, names: Mapping[str, str]) -> None:
    for name in names.values():
        if len(name) > MAX_NAME:
            raise InputError(f"the name '{name[:30]}…' has over {MAX_NAME} characters; shorten it")
    stored.save(file, "members", 1, {"names": read_names(file) | dict(names)})


def drop_names(file: Path, accounts: Sequence[str]) -> None:
    stored.save(
        file, "members", 1, {"names": {k: v for k, v in read_names(file).items() if k not in accounts}}
    )


def accounts_named(names: Mapping[str, str], wanted: Sequence[str]) -> list[str]:
    """Return the addresses of members that are given by name or by address."""
    counts, by_name = Counter(names.values()), {name: account for account, name in names.items()}
    for member in wanted:
        if counts[member] != 1 and not member.startswith("0x"):
            raise InputError(f"{counts[member]} members are called '{member}'; name it by its address")
    return [by_name.get(member) or parse_address(member) for member in wanted]
