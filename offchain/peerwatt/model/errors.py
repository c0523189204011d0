"""The exceptions that Peerwatt raises on purpose. Their messages are written for the user."""

from collections.abc import Iterable
from difflib import get_close_matches


class PeerwattError(Exception):
    """Base of every error that Peerwatt raises on purpose."""


class InputError(PeerwattError, ValueError):
    """A file, option or argument is wrong. The message names the place and the mend."""


class NodeError(PeerwattError):
    """The Ethereum node cannot be started or reached, or turned a request down."""


class ContractError(PeerwattError):
    """A contract refused a call. `name` is the Solidity error, such as `BiddingClosed`."""

    def __init__(self, name: str, message: str) -> None:
        super().__init__(f"{message} ({name})")
        self.name = name


def suggest(wrong: str, known: Iterable[str]) -> str:
    """Return the mend for a misspelt name: the nearest known one, or else all of them."""
    names = list(known)
    swapped = [name for name in names if sorted(name) == sorted(wrong.lower())]
    nearest = swapped or get_close_matches(wrong.lower(), names, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"use one of {', '.join(names)}"
