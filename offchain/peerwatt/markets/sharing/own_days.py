"""The days that a member's own meter key has signed, and the operator's receipts for them."""

from pathlib import Path
from typing import NamedTuple

from peerwatt.chain.node.keys import signer_of
from peerwatt.markets.sharing.contract.record import SharingRecord
from peerwatt.markets.sharing.contract.statement import held_digest, readings_of
from peerwatt.model import stored
from peerwatt.model.timeline import Timeline

_LONGEST_DAY = 25 * 3_600


class OwnDay(NamedTuple):
    """`signed` is what the operator took last. It can answer an objection with any of the `versions`."""

    signed: bytes = b""
    receipt: bytes = b""
    versions: tuple[bytes, ...] = ()


class OwnDays:
    """With no folder, nothing is kept."""

    def __init__(self, folder: Path | None, member: str) -> None:
        self._folder, self._member = folder and folder / "days", member

    def keep(self, day: Timeline, signed: bytes, receipt: bytes = b"") -> None:
        """Call it before the day is sent, and again with its receipt."""
        if self._folder:
            file = self._folder / f"{self._member}-{day.start}-{day.step}.json"
            kept = _load(file) if file.exists() else OwnDay()
            content = {
                "signed": (signed if receipt else kept.signed).hex(),
                "receipt": (receipt or kept.receipt).hex(),
                "versions": sorted(each.hex() for each in {*kept.versions, signed}),
            }
            stored.save(file, "shared day", 1, content, private=True)

    def during(self, record: SharingRecord) -> dict[Timeline, OwnDay]:
        """Return the days that overlap a period. The receipt of an earlier operator counts for nothing."""
        found = {}
        for file in sorted(self._folder.glob(f"{self._member}-*-*.json")) if self._folder else ():
            start, step = map(int, file.stem.split("-")[1:])
            if record.timeline.start - _LONGEST_DAY < start < record.timeline.end:
                kept = _load(file)
                day = Timeline(start, step, len(readings_of(kept.signed or kept.versions[0])))
                digest = held_digest(record.market, self._member, day)
                counts = bool(kept.receipt) and signer_of(digest, kept.receipt) == record.operator
                if day.end > record.timeline.start:
                    found[day] = kept._replace(receipt=kept.receipt * counts)
        return found


def _load(file: Path) -> OwnDay:
    kept = stored.load(file, "shared day", 1)
    return OwnDay(
        bytes.fromhex(kept["signed"]),
        bytes.fromhex(kept["receipt"]),
        tuple(map(bytes.fromhex, kept["versions"])),
    )
