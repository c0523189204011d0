"""How much the readers take. 1,000 homes for a year of quarter-hours are 35 million rows, about 1.7 GB."""

from peerwatt.model.errors import InputError

MAX_TEXT_BYTES = 16 * 10**6
"""A scenario or another file of settings."""
MAX_BYTES = 8 * 10**9
"""One file, or all that one archive unpacks to."""
MAX_DOCUMENT_BYTES = 10**9
"""An unpacked workbook or an XML file, which take many times their size in memory."""
MAX_FILES = 100_000
MAX_ROWS = 150_000_000
MAX_COLUMNS = 20_000
MAX_MEMBER_SLOTS = 150_000_000


def check_size(name: str, size: int, limit: int, verb: str = "is") -> None:
    if size > limit:
        raise InputError(
            f"{name} {verb} over the limit of {limit / 1e6:,.0f} MB; split it into smaller files"
        )


def check_count(name: str, count: int, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(f"{name} has {count:,} {things} or more and the limit is {limit:,}; split it")
