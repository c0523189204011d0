"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

MISSING = {
    *("", "-", "--", "---", "?", "na", "n/a", "n.a.", "#n/a", "#nv", "nan", "null", "none", "nil", "nd"),
    *("missing", "unknown", "unavailable", "n.v.", "k.a.", "n.v.t.", "n.d.", "n/d", "n/e", "no ct"),
}
_NUMBER = re.compile(
    r"(?P<sign>[-+(]?) ?(?P<before>[€$£]?) ?(?P<inner>-?)(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)"
    r"(?P<exponent>e[-+]?\d+)?(?P<after>[-)]?) ?(?P<unit>[^\W\d_]{1,6}(?:/[a-z]+)?|[%€$£¢](?:/[a-z]+)?)?",
    re.IGNORECASE,
)
_WITH_POINT = re.compile(r"(\d*|[1-9]\d{0,2}(([,' ])\d{3})(\3\d{3})*)(\.\d*)?")
_SWAP_MARKS = str.maketrans(".,", ",.")


class Number(NamedTuple):
    """A cell's value if the decimal mark is a point and if it is a comma; None where it cannot be."""

    with_point: float | None
    with_comma: float | None
    unit: str


@lru_cache(maxsize=1 << 14)
def parse_number(text: str) -> Number | None:
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").replace("’", "'")
    match = _NUMBER.fullmatch(text)
    if not match:
        return None
    signs = match["sign"] + match["inner"] + match["after"]
    if signs not in ("", "+", "-", "()"):
        return None
    sign = "-" if signs in ("-", "()") else ""
    point, comma = (
        float(sign + re.sub("[,' ]", "", digits) + (match["exponent"] or ""))
        if _WITH_POINT.fullmatch(digits)
        else None
        for digits in (match["digits"], match["digits"].translate(_SWAP_MARKS))
    )
    if point is None and comma is None:
        return None
    return Number(point, comma, match["unit"] or match["before"])


def proven_mark(number: Number | None) -> str | None:
    """Return the decimal mark of a number that can be read in only one way."""
    if number is None or None not in number[:2]:
        return None
    return "." if number.with_comma is None else ","
