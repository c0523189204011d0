"""Draws exhibits as SVG."""

import io
import re
import warnings
from dataclasses import replace
from typing import Any

import matplotlib
import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from peerwatt.model.timeline import DAY, Timeline
from peerwatt.model.units import Floats
from peerwatt.simulation.exhibits import Chart, Graph, Heatmap, Series

_MOST_SLOTS = 800
_LONGEST_NAME = 22
# Okabe and Ito (2008): told apart under all common kinds of colour blindness.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#555555", "#999933")
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8a939b",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e8eb",
    "legend.frameon": False,
}


def is_condensed(exhibit: Chart | Heatmap | Graph) -> bool:
    """Say whether it is drawn as daily means."""
    return isinstance(exhibit, Chart) and isinstance(exhibit.x, Timeline) and exhibit.x.count > _MOST_SLOTS


def draw(exhibit: Chart | Heatmap | Graph, number: int) -> str:
    """Return an `<svg>` element. `number` keeps its ids apart from those of others on the page."""
    with matplotlib.rc_context(_STYLE | {"svg.hashsalt": str(number)}), warnings.catch_warnings():
        # The browser sets the text, so a glyph that is missing here does no harm.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(5.8, 3.5), layout="constrained")
        axes = figure.add_subplot()
        if isinstance(exhibit, Chart):
            _chart(figure, axes, exhibit)
        elif isinstance(exhibit, Heatmap):
            _heatmap(figure, axes, exhibit)
        else:
            _graph(figure, axes, exhibit)
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = text.getvalue()
    return re.sub(r'<g id="[\w.]+_\d+"', "<g", svg[svg.index("<svg") :])


def _chart(figure: Figure, axes: Axes, chart: Chart) -> None:
    series = list(chart.series)
    if isinstance(chart.x, Timeline):
        edges, series = _time_axis(axes, chart.x, series, daily=is_condensed(chart))
        x = (edges[:-1] + edges[1:]) / 2
    else:
        x, edges = _plain_axis(axes, np.asarray(chart.x)), None
    bars = [each for each in series if each.style == "bars"]
    width = 0.8 * (np.diff(x).min() if len(x) > 1 else 1) / (1 if chart.stacked else max(len(bars), 1))
    above, below, handles = np.zeros(len(x)), np.zeros(len(x)), []
    for position, each in enumerate(series):
        y, colour = np.asarray(each.y, dtype=float), _COLOURS[position % len(_COLOURS)]
        if each.style != "bars":
            handles.append(_curve(axes, each, x if each.x is None else np.asarray(each.x), y, edges, colour))
        elif chart.stacked:
            handles.append(axes.bar(x, y, width, bottom=np.where(y < 0, below, above), color=colour))
            above, below = above + np.fmax(y, 0), below + np.fmin(y, 0)
        else:
            handles.append(
                axes.bar(x + (bars.index(each) - (len(bars) - 1) / 2) * width, y, width, color=colour)
            )
    for label, place in chart.marks.items():
        handles.append(axes.axvline(place, color="#333333", linewidth=1, linestyle=":", label=label))
    if len(chart.y_reaches):
        axes.update_datalim([(x[0], y) for y in chart.y_reaches], updatex=False)
        axes.autoscale_view(scalex=False)
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label, yscale="log" if chart.log_y else "linear")
    axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:z,.10g}"))
    if chart.log_y:
        axes.yaxis.set_minor_formatter(ticker.NullFormatter())
    axes.grid(axis="y")
    if len(handles) > 1:
        labels = [*(_short(each.label, 44) for each in series), *chart.marks]
        columns = max(1, min(4, 70 // (max(map(len, labels)) + 6)))
        figure.legend(handles, labels, loc="outside upper center", ncols=columns)


def _curve(axes: Axes, series: Series, x: Floats, y: Floats, edges: Floats | None, colour: str) -> Any:
    if series.style == "points":
        return axes.scatter(x, y, s=22, color=colour, alpha=0.7, zorder=3, clip_on=False)
    if series.style == "area":
        if edges is None:
            return axes.fill_between(x, y, color=colour, alpha=0.4, linewidth=0)
        return axes.stairs(y, edges, fill=True, color=colour, alpha=0.4)
    line = {"color": colour, "linewidth": 1.6, "linestyle": "--" if series.style == "dashed" else "-"}
    if edges is not None and series.style != "line":
        return axes.plot(np.repeat(edges, 2)[1:-1], np.repeat(y, 2), **line)[0]  # type: ignore[arg-type]
    return axes.plot(x, y, drawstyle="steps-mid" if series.style == "steps" else "default", **line)[0]  # type: ignore[arg-type]


def _time_axis(
    axes: Axes, timeline: Timeline, series: list[Series], *, daily: bool
) -> tuple[Floats, list[Series]]:
    """Return the slots' edges in days since 1970, and the series to go with them."""
    firsts = [day.start for day in timeline.days()] if daily else list(range(timeline.count))
    if daily:
        series = [replace(each, y=_means(np.asarray(each.y, dtype=float), firsts)) for each in series]
    locator = dates.AutoDateLocator(tz=timeline.zone, minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=timeline.zone, show_offset=False))  # type: ignore[no-untyped-call]
    edges = (timeline.start + timeline.step * np.array([*firsts, timeline.count])) / DAY
    axes.set_xlim(edges[0], edges[-1])
    return edges, series


def _means(values: Floats, firsts: list[int]) -> Floats:
    counts = np.add.reduceat(np.isfinite(values).astype(float), firsts)
    return np.add.reduceat(np.nan_to_num(values), firsts) / np.where(counts > 0, counts, np.nan)


def _plain_axis(axes: Axes, x: Any) -> Floats:
    if x.dtype.kind not in "US":
        axes.xaxis.set_major_locator(ticker.MaxNLocator(7, integer=x.dtype.kind == "i", steps=[1, 2, 5, 10]))
        return x.astype(float)
    names = [_short(name, _LONGEST_NAME) for name in x.tolist()]
    crowded = len(names) * max(map(len, names), default=0) > 60
    axes.set_xticks(range(len(names)), names, rotation=45 * crowded, ha="right" if crowded else "center")
    axes.set_xlim(-0.6, len(names) - 0.4)
    return np.arange(len(names), dtype=float)


def _short(text: str, most: int) -> str:
    text = "".join(char if char.isprintable() else " " for char in text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def _heatmap(figure: Figure, axes: Axes, heatmap: Heatmap) -> None:
    mesh = axes.pcolormesh(
        np.asarray(heatmap.x), np.asarray(heatmap.y), np.asarray(heatmap.z), rasterized=True
    )
    axes.set(xlabel=heatmap.x_label, ylabel=heatmap.y_label)
    figure.colorbar(mesh, label=heatmap.z_label)


def _graph(figure: Figure, axes: Axes, graph: Graph) -> None:
    places = np.array(graph.places, dtype=float)
    axes.add_collection(LineCollection([places[[a, b]] for a, b in graph.edges], colors="#8a939b", zorder=1))
    nodes = axes.scatter(
        places[:, 0], places[:, 1], c=np.asarray(graph.values), s=max(8, min(70, 3_000 // len(places)))
    )
    if graph.scale:
        nodes.set_clim(*graph.scale)
    for label, place in zip(graph.labels, places, strict=True) if len(places) <= 60 else ():
        axes.annotate(_short(label, 10), place, (0, 6), textcoords="offset points", ha="center", fontsize=7)
    axes.set_axis_off()
    figure.colorbar(nodes, label=graph.value_label)
