"""Who holds power over a community's rounds, and how long their stages must be: the twin of `Offices.sol`."""

from typing import NamedTuple

from peerwatt.chain.node.contract import Contract
from peerwatt.chain.node.keys import ZERO_ADDRESS
from peerwatt.model.errors import InputError


class Pace(NamedTuple):
    """The least seconds for a stage, and from the end of delivery until readings count as missing."""

    stage: int
    readings: int


USUAL_PACE = Pace(300, 3_600)
DEVNET_PACE = Pace(1, 1)
"""Anyone can move a devnet's clock, so a longer stage would guard nothing there."""


class Change(NamedTuple):
    """`account` holds `office` from the second `takes_effect` on; None leaves it empty."""

    office: str
    account: str | None
    takes_effect: int

    def in_words(self) -> str:
        return f"{self.account} becomes the {self.office}" if self.account else f"there is no {self.office}"


def require_version(contract: Contract, feature: str) -> None:
    if contract.version == 1:
        raise InputError(
            f"this community's contracts are of version 1, and lack {feature}; docs/security.md says how to move"
        )


def pace_of(registry: Contract) -> Pace:
    """Contracts of version 1 ask for none, and the oracle keeps to the usual one all the same."""
    if registry.version > 1:
        return Pace(**registry.read("pace"))
    return DEVNET_PACE if registry.node.is_devnet else USUAL_PACE


def auditor_of(registry: Contract) -> str | None:
    return _unless_zero(registry.read("auditor")) if registry.version > 1 else None


def coming_changes(registry: Contract) -> list[Change]:
    if registry.version == 1:
        return []
    operator, operator_from, auditor, auditor_from = registry.read("announced")
    changes = (
        Change("operator", _unless_zero(operator), operator_from),
        Change("auditor", _unless_zero(auditor), auditor_from),
    )
    return [change for change in changes if change.takes_effect]


def _unless_zero(account: str) -> str | None:
    return None if account == ZERO_ADDRESS else account
