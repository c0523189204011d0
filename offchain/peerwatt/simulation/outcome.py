"""What playing a market gives back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from peerwatt.model.errors import PeerwattError
from peerwatt.model.units import Ints
from peerwatt.simulation.exhibits import Section


@dataclass(eq=False)
class Outcome:
    """Arrays are by member and reported slot, so without the warm-up. Money is in billionths.

    Attributes:
        traded: Wh sold in the market, or bought if negative.
        payments: What those trades brought in, or cost if negative.
        fed_in: Wh that the meter showed going out, or coming in if negative.
        fed_in_alone: The same without the market.
        prices: The price of each slot, or its mean price; None where nothing traded.
        bills: What each member pays in all, net: the market, the grid, charges and penalties, but not gas.
        grid_only_bills: The same without the market.
        subsidy: Money that came from outside to balance the market.
        traded_wh: The volume, where it is not simply all that members sold.
        load_wh: The load, where the market moves it.
        caveat: Why these bills cannot be set beside those of other markets, if so.
        gain_from_lying: Measures what the best false price gains, as a share of quantity × price range.
        summary: Further keys of `summary.json`.
        headlines: Further lines of the terminal's summary and the report's, by label.
        files: Further CSV files by name, each as a function that yields its lines.
        sections: Each builds a part of the report, and is called only if one is written.
    """

    traded: Ints
    payments: Ints
    fed_in: Ints
    fed_in_alone: Ints
    prices: list[int | None]
    bills: list[int]
    grid_only_bills: list[int]
    subsidy: int = 0
    traded_wh: int | None = None
    load_wh: Ints | None = None
    caveat: str = ""
    gain_from_lying: Callable[[], float | None] | None = None
    notes: list[str] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)
    headlines: dict[str, str] = field(default_factory=dict)
    files: dict[str, Callable[[], Iterable[str]]] = field(default_factory=dict)
    sections: list[Callable[[], Section]] = field(default_factory=list)

    def check(self, market: str, members: int, slots: int) -> None:
        """Refuse what would be misread, such as bills in currency."""
        shapes = dict.fromkeys(("traded", "payments", "fed_in", "fed_in_alone"), (members, slots))
        for name, shape in (
            shapes | {"prices": (slots,), "bills": (members,), "grid_only_bills": (members,)}
        ).items():
            value = getattr(self, name)
            if isinstance(value, np.ndarray):
                fits = value.shape == shape and value.dtype.kind == "i"
            else:
                numbers = (each for each in value if each is not None or name != "prices")
                fits = (len(value),) == shape and all(isinstance(each, Integral) for each in numbers)
            if not fits:
                wanted = " by ".join(map(str, shape))
                raise PeerwattError(
                    f"the market {market} must give `{name}` as {wanted} whole numbers; see Outcome"
                )

    @property
    def savings(self) -> list[int]:
        return [alone - bill for alone, bill in zip(self.grid_only_bills, self.bills, strict=True)]
