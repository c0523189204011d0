"""One column of a table. Each distinct cell is parsed once, however many rows repeat it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from peerwatt.model.errors import InputError
from peerwatt.model.units import Bools, Floats, Ints
from peerwatt.readers.tables.hints import WH_PER_UNIT
from peerwatt.readers.tables.numbers import MISSING, parse_number, proven_mark
from peerwatt.readers.tables.spelling import key, shown, split_unit, words
from peerwatt.readers.tables.stamps import parse_stamps

_PLAIN = r"^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_SAME_DIGITS = str.maketrans("23456789", "1" * 8)
_MAYBE_THOUSANDS = r"^-?[1-9]\d{0,2}\.\d{3}$"


@dataclass(frozen=True)
class Notation:
    """What a table as a whole tells of its numbers.

    Attributes:
        mark: The decimal mark, if the user gave it or the table's first rows prove it.
        stated: Whether the user gave it.
        mend: What to do about a number that can be read in two ways.
    """

    separator: str
    mark: str | None = None
    stated: bool = False
    mend: str = "write it without thousands marks, or with a fourth decimal"


@dataclass(frozen=True, eq=False)
class Column:
    """Row `i` of the table holds the text `cells[codes[i]]` and is row `rows[i]` of the file.

    `place` counts the file's columns from 1.
    """

    file: str
    name: str
    cells: pa.Array
    codes: NDArray[np.int32]
    rows: NDArray[np.int32]
    notation: Notation
    place: int = 0

    @cached_property
    def distinct(self) -> list[str]:
        return list(self.cells.to_pylist())

    @cached_property
    def stamps(self) -> Ints:
        """The distinct cells as `parse_stamps` reads them."""
        return parse_stamps(self.cells)

    def text(self, index: int) -> str:
        return str(self.cells[int(self.codes[index])].as_py())

    def error(self, index: int, problem: str) -> InputError:
        """Return an error that names the file, the row and the cell, followed by `problem`."""
        text = shown(self.text(index)) if self.text(index) else "empty"
        return InputError(
            f"{self.file}, row {self.rows[index]}: {self.name or 'the cell'} is {text}; {problem}"
        )

    def refuse(self, wrong: Bools, problem: str) -> None:
        """Raise an error for the first row where `wrong` holds, if there is one."""
        if wrong.any():
            raise self.error(int(wrong.argmax()), problem)

    def empty(self) -> Bools:
        blank = np.flatnonzero(pc.binary_length(self.cells).to_numpy() == 0)
        return np.asarray(self.codes == blank[0]) if len(blank) else np.zeros(len(self.codes), dtype=bool)

    def texts(self, *, blank: bool = False) -> list[str]:
        """Return the cells as typed, without the spaces around them. Refuse an empty one unless `blank`."""
        if not blank:
            self.refuse(self.empty(), "fill it in")
        return list(np.array(self.distinct, dtype=object)[self.codes])

    def missing(self) -> Bools:
        """Tell the cells that are empty or say `n/a`."""
        return np.array([text.lower() in MISSING for text in self.distinct], dtype=bool)[self.codes]

    def take(self, keep: Bools) -> "Column":
        codes = self.codes[keep]
        used = np.bincount(codes, minlength=len(self.cells)) > 0
        renumbered = (np.cumsum(used) - 1).astype(np.int32)
        return replace(self, cells=self.cells.filter(used), codes=renumbered[codes], rows=self.rows[keep])

    def numbers(self, units: Mapping[str, float] | None = None, *, blank: bool = False) -> Floats:
        """Return finite numbers; with `blank`, NaN for a cell that is empty or says `n/a`.

        `units` maps each unit that may stand in the header's brackets or beside the numbers to the factor
        that converts it, such as `{"kW": 1, "MW": 1000}`. A unit that the name itself spells always may.
        """
        values, in_cells = self.figures()
        if not blank:
            self.refuse(np.isnan(values), "give a number")
        name, in_header = split_unit(self.name)
        factors = {key(word): 1.0 for word in words(name).split()} | {key(name): 1.0}
        factors |= {key(unit): factor for unit, factor in (units or {}).items()}
        unit = in_cells or in_header
        if factors.get(key(unit)) == 1 and "wh" not in key(unit):
            # `€60` under `price (EUR/MWh)` is still per MWh.
            unit = next(iter(re.findall(r"[(\[]([^()\[\]]*[Ww][Hh])[)\]]", self.name)), unit)
        if unit and key(unit) not in factors:
            mend = (
                f"use {', '.join(list(units)[:4])}" if units else "convert the values and leave the unit out"
            )
            raise InputError(f"{self.file}: column {shown(self.name)} is in {shown(unit)}; {mend}")
        return values * factors.get(key(unit), 1.0)

    def figures(self) -> tuple[Floats, str]:
        """Return the numbers, NaN where marked as missing, and the unit written beside them."""
        values, unit, _ = self._figures
        return values[self.codes], unit

    @property
    def unproven_row(self) -> int | None:
        """A row such as `5,250` whose mark is taken as decimal only because that is usual in such files."""
        return self._figures[2]

    @cached_property
    def _figures(self) -> tuple[Floats, str, int | None]:
        with_point, with_comma, unit = self._both_ways()
        unreadable = np.isnan(with_point) & np.isnan(with_comma)
        for index in np.flatnonzero(unreadable):
            unreadable[index] = self.cells[index].as_py().lower() not in MISSING
        self._refuse_cell(unreadable | np.isinf(with_point) | np.isinf(with_comma), "give a number")
        values = with_point if self._decimal_mark(with_point, with_comma) == "." else with_comma
        if self.notation.mark or (np.isnan(with_point) != np.isnan(with_comma)).any():
            return values, unit, None
        as_decimal = np.abs(values) < np.abs(with_point + with_comma) / 2
        return values, unit, int(as_decimal[self.codes].argmax()) if as_decimal.any() else None

    def _refuse_cell(self, wrong: Bools, problem: str) -> None:
        if wrong.any():
            self.refuse(wrong[self.codes], problem)

    def _both_ways(self) -> tuple[Floats, Floats, str]:
        """Return each distinct cell's value with a decimal point and with a decimal comma, or NaN."""
        pointed = pc.replace_substring(self.cells, ",", ".")
        plain, either = (_matching(pointed, pattern) for pattern in (_PLAIN, _MAYBE_THOUSANDS))
        values = (pointed if plain.all() else pc.if_else(plain, pointed, "nan")).cast(pa.float64()).to_numpy()
        as_thousands = np.where(either, np.rint(values * 1000), np.nan)
        with_point, with_comma = (np.where(self._has(mark), as_thousands, values) for mark in ",.")

        unit = ""
        for index in np.flatnonzero(~plain):
            if number := parse_number(self.cells[index].as_py()):
                with_point[index], with_comma[index] = np.array(number[:2], dtype=float)
                if unit and number.unit and key(number.unit) != key(unit):
                    if not {unit, number.unit} <= WH_PER_UNIT.keys() or unit[-1] != number.unit[-1]:
                        self.refuse(
                            self.codes == index, f"other rows are in {unit}, so use one unit throughout"
                        )
                    for each in (with_point, with_comma):
                        each[index] *= WH_PER_UNIT[number.unit] / WH_PER_UNIT[unit]
                unit = unit or number.unit
        if unit:
            bare = plain & (with_point != 0) & (with_comma != 0)
            if bare.any() and key(unit) not in key(self.name):
                marked = ~(plain | (np.isnan(with_point) & np.isnan(with_comma)))
                self._refuse_cell(marked, "give a bare number, as the other rows do")
        return with_point, with_comma, unit

    def _has(self, mark: str) -> Bools:
        return np.asarray(pc.match_substring(self.cells, mark), dtype=bool)

    def _decimal_mark(self, with_point: Floats, with_comma: Floats) -> str:
        only = {
            ".": np.isnan(with_comma) & ~np.isnan(with_point),
            ",": np.isnan(with_point) & ~np.isnan(with_comma),
        }
        either = np.abs(with_point - with_comma) > 0
        notation = self.notation
        if notation.stated and notation.mark:
            mark = notation.mark
        elif only["."].any() or only[","].any():
            mark = max(only, key=lambda mark: int(only[mark].sum()))
        elif either.any():
            written = "." if "." in self.cells[int(either.argmax())].as_py() else ","
            usual = "," if notation.separator == ";" else "."
            # Among 850 and 920, the cell 1.050 is hardly one and a twentieth.
            bare = with_point[(with_point == with_comma) & (with_point != 0)]
            large = len(bare) and np.median(np.abs(bare)) > 20 * np.fmin(with_point, with_comma)[either].max()
            mark = written if written == usual and not large else ""
            if large and written == notation.separator and not notation.mark:
                mark = "."
            if notation.mark and (not mark or notation.separator in (";", "\t")):
                mark = notation.mark
        else:
            return "."
        if not mark:
            self._refuse_cell(either, f"the mark may be decimal or for thousands, so {notation.mend}")
        other = "," if mark == "." else "."
        self._refuse_cell(only[other], f"the file's decimal mark is '{mark}', so use that throughout")

        # Among 0,5 and 2,25 the cell 1.234 may be a slip of the pen, unless another cell shows both marks.
        if (
            either.any()
            and only[mark].any()
            and not notation.stated
            and not ((grouped := self._has(other)) & only[mark]).any()
        ):
            self._refuse_cell(
                grouped & either, f"the mark may be decimal or for thousands, so {notation.mend}"
            )
        return mark


def _matching(cells: pa.Array, pattern: str) -> Bools:
    if len(cells) < 50:  # Arrow compiles the pattern at each call.
        return np.array(
            [bool(re.fullmatch(pattern, text, re.ASCII)) for text in cells.to_pylist()], dtype=bool
        )
    return np.asarray(pc.match_substring_regex(cells, pattern), dtype=bool)


def table_mark(rows: list[list[str]]) -> str | None:
    """Return the decimal mark that some cells of `rows` prove and none contradicts."""
    cells = {cell.translate(_SAME_DIGITS) for row in rows for cell in row[:40]}
    marks = {proven_mark(parse_number(cell)) for cell in cells} - {None}
    return marks.pop() if len(marks) == 1 else None
