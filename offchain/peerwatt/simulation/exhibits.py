"""What a market shows in the report, as plain data. Values are in the units that people read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Floats


@dataclass(frozen=True, eq=False)
class Series:
    """NaN leaves a gap. `x` overrides the chart's own, if that is made of numbers."""

    label: str
    y: ArrayLike
    style: Literal["line", "dashed", "steps", "bars", "points", "area"] = "line"
    x: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Chart:
    """`x` is numbers, names or time slots; a long timeline is drawn as daily means.

    Attributes:
        marks: Upright lines, by label, where `x` is made of numbers.
        stacked: Bars stand on each other instead of side by side.
        y_reaches: Values that the axis takes in, so that a small change does not fill the chart.
    """

    title: str
    caption: str
    x: Timeline | Sequence[str] | ArrayLike
    series: Sequence[Series]
    y_label: str
    x_label: str = ""
    marks: Mapping[str, float] = field(default_factory=dict)
    stacked: bool = False
    log_y: bool = False
    y_reaches: Sequence[float] = ()


@dataclass(frozen=True, eq=False)
class Heatmap:
    """`z` has a row for each `y` and a column for each `x`."""

    title: str
    caption: str
    x: ArrayLike
    y: ArrayLike
    z: ArrayLike
    x_label: str
    y_label: str
    z_label: str


@dataclass(frozen=True, eq=False)
class Graph:
    """Nodes at given places, coloured by value. `edges` holds pairs of positions in `labels`.

    `scale` fixes the values at the ends of the colours, so that two graphs can be compared.
    """

    title: str
    caption: str
    labels: Sequence[str]
    places: Sequence[tuple[float, float]]
    edges: Sequence[tuple[int, int]]
    values: ArrayLike
    value_label: str
    scale: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Table:
    """Cells are text, ready to be shown. All columns but the first are set flush right."""

    title: str
    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]

    @property
    def wide(self) -> bool:
        """Whether it needs the whole width of the page."""
        # A heading wraps between its words, and a cell's padding is about two letters.
        unbroken = (
            [*heading.split(), *cells] for heading, *cells in zip(self.columns, *self.rows, strict=False)
        )
        return len(self.columns) > 6 or sum(2 + max(map(len, each), default=0) for each in unbroken) > 58


Exhibit: TypeAlias = Chart | Heatmap | Graph | Table


@dataclass(frozen=True)
class Section:
    title: str
    text: str
    exhibits: Sequence[Exhibit]


def score_chart(title: str, names: Sequence[str], scores: Floats, warm_up: int, most: int) -> Chart:
    """Draw scores by round and member, for at most so many members from the best to the worst."""
    ranked = np.argsort(-scores[-1], kind="stable")
    shown = ranked[np.unique(np.linspace(0, len(ranked) - 1, most).round().astype(int))]
    caption = f"{len(shown)} members, from the highest score to the lowest." * (len(shown) < len(ranked))
    series, marks = [Series(names[row], scores[:, row]) for row in shown], {"report starts": warm_up}
    rounds = np.arange(len(scores))
    return Chart(title, caption, rounds, series, "score", "round", marks if warm_up else {}, y_reaches=(0,))
