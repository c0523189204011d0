"""The wind farm of a scenario, slot by slot, and the days on which it can be played."""

from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from peerwatt.markets.wind.alignment import covered_days, first_midnight, resample, shifted, span
from peerwatt.markets.wind.files import WindData, read_wind
from peerwatt.markets.wind.generated import generate_wind
from peerwatt.markets.wind.maths.book import Terms
from peerwatt.markets.wind.maths.outlook import Outlook, Past
from peerwatt.markets.wind.maths.producer import MEMORY_ROUNDS, form_outlook
from peerwatt.markets.wind.options import WindOptions
from peerwatt.model.errors import InputError
from peerwatt.model.meter_data import MeterData
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.model.units import PRICE_UNIT, Floats, Ints
from peerwatt.readers.times.rhythm import minutes
from peerwatt.simulation.generated import generate_homes
from peerwatt.simulation.source import Source


@dataclass(frozen=True, eq=False, kw_only=True)
class Farm:
    """Arrays are by played slot, from the start of the warm-up."""

    terms: Terms
    forecast_wh: Ints
    band_wh: tuple[Ints, Ints] | None
    output_wh: Ints
    day_ahead_price: Ints
    imbalance_price: Ints
    notes: list[str]

    def outlook(self, slots: slice, reputation: int, scenarios: int) -> Outlook:
        """Return what is known before a round: output and imbalance prices of earlier slots only."""
        remembered = MEMORY_ROUNDS * (slots.stop - slots.start)
        before = slice(max(slots.start - remembered, 0), slots.start)
        return form_outlook(
            self.terms,
            forecast_wh=self.forecast_wh[slots],
            band_wh=None if self.band_wh is None else (self.band_wh[0][slots], self.band_wh[1][slots]),
            day_ahead_price=self.day_ahead_price[slots],
            past=Past(
                forecast_wh=self.forecast_wh[before],
                output_wh=self.output_wh[before],
                day_ahead_price=self.day_ahead_price[before],
                imbalance_price=self.imbalance_price[before],
            ),
            reputation=reputation,
            scenarios=scenarios,
        )


def fit_period(source: Source, meters: Timeline, options: WindOptions) -> Source:
    """Where a scenario leaves them open, play the days that both the meters and the wind file cover."""
    file = _required_file(options)
    wind = read_wind(file, options.timezone, options).timeline
    days = meters.days()
    if options.align == "start" and source.start:
        skipped = (source.start - meters.time(0).date()).days - source.warm_up_days
        meters = meters.part(slice(days[skipped].start, None)) if 0 <= skipped < len(days) else meters
    covered = [
        meters.time(day.start).date() for day in covered_days(shifted(wind, meters, options.align), meters)
    ]
    if not covered:
        raise _no_overlap(file, wind, meters, "the meters run")

    warm_up = timedelta(source.warm_up_days)
    start = source.start or covered[0] + warm_up
    last = start + timedelta(source.days - 1) if source.days else max(covered[-1], start)
    if start - warm_up < covered[0] or last > covered[-1]:
        raise InputError(
            f"{file} runs from {span(wind)}, which covers the meters from {covered[0]} to {covered[-1]}, "
            f"but {start - warm_up} to {last} would be played; change --start or --days"
        )
    return replace(source, start=start, days=(last - start).days + 1)


def generate_meters(source: Source, options: WindOptions) -> MeterData:
    """Make up homes, on the wind file's days and clock if there is one."""
    meters = source.meters
    if options.file and not source.start:
        wind = read_wind(options.file, options.timezone or meters.timezone, options).timeline
        first = first_midnight(wind if meters.timezone else Timeline(wind.start, wind.step, wind.count))
        days = source.days or max((wind.end - int(first.timestamp())) // DAY - source.warm_up_days, 1)
        source = replace(source, start=first.date() + timedelta(source.warm_up_days), days=days)
    return generate_homes(source)


def load_farm(source: Source, options: WindOptions, played: Timeline) -> Farm:
    if options.file or source.meters.files:
        wind, notes = _read(options, played)
    else:
        wind, notes = generate_wind(played, source.seed), []
    terms = options.terms(played, wind.day_ahead_price)

    def wh(shares: Floats, least: int = 0) -> Ints:
        return np.clip(np.rint(shares * terms.capacity_wh), least, terms.capacity_wh).astype(np.int64)

    band = None if wind.p10 is None or wind.p90 is None else (wh(wind.p10), wh(wind.p90))
    if options.scenarios_from == "quantiles" and band is None:
        raise InputError(f"{options.file} lacks p10 or p90; add them, or set wind.scenarios_from to errors")
    return Farm(
        terms=terms,
        forecast_wh=wh(wind.forecast),
        band_wh=None if options.scenarios_from == "errors" else band,
        output_wh=wh(wind.actual, terms.least_output_wh),
        day_ahead_price=wind.day_ahead_price,
        imbalance_price=wind.imbalance_price,
        notes=notes + _beyond_the_terms(wind, terms),
    )


def _read(options: WindOptions, played: Timeline) -> tuple[WindData, list[str]]:
    file = _required_file(options)
    wind = read_wind(file, options.timezone, options)
    moved, notes = shifted(wind.timeline, played, options.align), list(wind.notes)
    if moved.start > played.start or moved.end < played.end:
        raise _no_overlap(file, wind.timeline, played, "the days to play run")
    if moved.start != wind.timeline.start:
        own = replace(wind.timeline, start=wind.timeline.start + played.start - moved.start)
        notes.append(
            f"The wind and the meters are from different times, and are aligned by day and hour: "
            f"{own.label(0)} in {file.name} is played at {played.label(0)}."
        )
    if moved.step != played.step:
        notes.append(
            f"{file.name} has a row every {minutes(moved.step)}; its means over each slot are played."
        )
    return resample(replace(wind, timeline=moved), played), notes


def _beyond_the_terms(wind: WindData, terms: Terms) -> list[str]:
    floor, cap, prices = terms.price_floor, terms.price_cap, wind.imbalance_price
    limits = f"{floor / PRICE_UNIT:g} to {cap / PRICE_UNIT:g} per kWh"
    counts = {
        f"the imbalance price is outside {limits}": int(((prices < floor) | (prices > cap)).sum()),
        "the output is outside -10% to 100% of capacity": int(
            ((wind.actual < -0.1) | (wind.actual > 1)).sum()
        ),
    }
    return [
        f"In {count:,} of the slots {what}, and is cut to that." for what, count in counts.items() if count
    ]


def _required_file(options: WindOptions) -> Path:
    if not options.file:
        raise InputError("the wind market needs the farm's forecasts, output and prices; give --wind FILE")
    return options.file


def _no_overlap(file: Path, wind: Timeline, meters: Timeline, subject: str) -> InputError:
    return InputError(
        f"{file} runs from {span(wind)}, and {subject} from {span(meters)}; give wind for those whole days, "
        "or pair the first day of each with --set wind.align=start"
    )
