"""The XML document in which ENTSO-E's Transparency Platform gives day-ahead prices."""

import re
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element

from peerwatt.model.errors import InputError

_HEADER = ["start", "end", "area", "sequence", "price (per MWh)"]
_MOST_POINTS = 40_000


def price_rows(name: str, root: Element) -> list[list[str]]:
    """Return a header and a row for each point. Under curve type A03 a price holds until the next point."""
    periods = [
        (one, period) for one in root.iterfind("{*}TimeSeries") for period in one.iterfind("{*}Period")
    ]
    # Quarter-hours beside the hours of the same day are another auction's.
    hourly = {_day(one, period) for one, period in periods if _text(period, "resolution") == "PT60M"}
    rows = []
    try:
        for series, period in periods:
            if _text(period, "resolution") == "PT60M" or _day(series, period) not in hourly:
                rows += _points(series, period)
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(f"{name} has a period that cannot be read ({error}); download it again") from None
    if not rows:
        raise InputError(f"{name} is XML with none of ENTSO-E's prices; download day-ahead prices")
    return [_HEADER, *rows]


def _points(series: Element, period: Element) -> list[list[str]]:
    start, end = (datetime.fromisoformat(_text(period, side)) for side in ("start", "end"))
    step = timedelta(minutes=int(re.sub(r"^PT|M$", "", _text(period, "resolution"))))
    prices = {int(_text(one, "position")): _text(one, "price.amount") for one in period.iterfind("{*}Point")}
    if not timedelta(0) < step <= end - start <= _MOST_POINTS * step:
        raise ValueError(f"{start} to {end} in steps of {step}")
    holds, labels, price, rows = _text(series, "curveType") == "A03", _day(series, period)[:2], "", []
    for index in range((end - start) // step):
        if price := prices.get(index + 1, price * holds):
            rows.append([*((start + step * n).isoformat() for n in (index, index + 1)), *labels, price])
    return rows


def _day(series: Element, period: Element) -> tuple[str, str, str]:
    auction = _text(series, "classificationSequence_AttributeInstanceComponent.position") or "1"
    return _text(series, "in_Domain.mRID"), auction, _text(period, "start")


def _text(node: Element, tag: str) -> str:
    return node.findtext(f".//{{*}}{tag}", "").strip()
