"""Layouts that Peerwatt knows: small TOML files that say what an export leaves unsaid."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import chain
from pathlib import Path

from pydantic import Field

from peerwatt.model.errors import InputError
from peerwatt.model.settings import Settings
from peerwatt.readers.meters.options import MeterOptions
from peerwatt.readers.tables.spelling import key, split_unit
from peerwatt.readers.tables.table import Table
from peerwatt.readers.tables.text import read_toml

FOLDER = Path(__file__).parent / "layouts"
_SETTLED = ("timezone", "unit", "stamp", "date_order")


class KnownLayout(Settings):
    """It fits a table that has all of `headers`. The other keys stand in for the flags of the same name.

    `sample_kwh` has the totals of the sample, which lies beside the layout under the same name.
    """

    name: str
    headers: list[str] = Field(min_length=1)
    timezone: str | None = None
    unit: str | None = None
    stamp: str | None = None
    date_order: str | None = None
    columns: dict[str, str] = {}
    sample_kwh: dict[str, float] = {}

    def under(self, options: MeterOptions) -> MeterOptions:
        """Return the options with whatever the user left open filled in."""
        return replace(options, **{name: getattr(options, name) or getattr(self, name) for name in _SETTLED})


def own_layouts(own: Sequence[Path]) -> list[KnownLayout]:
    """Return the layouts in the user's files and folders."""
    files = [file for path in own for file in (sorted(path.glob("*.toml")) if path.is_dir() else [path])]
    return [*map(read_layout, files)]


def layout_of(table: Table, own: list[KnownLayout]) -> KnownLayout | None:
    """Return the first that fits of the user's layouts, and then of Peerwatt's."""
    names = {key(name) for column in table.columns for name in (column.name, split_unit(column.name)[0])}
    theirs = (read_layout(path) for path, headers in _built_in().items() if names.issuperset(headers))
    return next(chain((each for each in own if names.issuperset(map(key, each.headers))), theirs), None)


def read_layout(path: Path) -> KnownLayout:
    values = read_toml(path)
    try:
        layout = KnownLayout.read(values)
        layout.under(MeterOptions())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return layout


@cache
def _built_in() -> dict[Path, list[str]]:
    """Return the headers of Peerwatt's layouts. Reading all of each takes longer than a small export."""
    texts = {path: path.read_text(encoding="utf-8") for path in sorted(FOLDER.glob("*.toml"))}
    lists = {path: text.partition("\nheaders = [")[2].partition("]\n")[0] for path, text in texts.items()}
    return {path: [*map(key, listed.split('"')[1::2])] for path, listed in lists.items()}
