"""Midnights, and which end of an interval a time marks, in files that are not whole days of one meter."""

import numpy as np
import pytest

from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline
from peerwatt.readers.meters.community import read_meters
from peerwatt.readers.meters.options import MeterOptions
from peerwatt.readers.prices.tariffs import read_spot, read_tariffs

WH = np.random.default_rng(3).integers(50, 900, 48)
ENDS = [f"2025-03-{14 + n // 24} {(n + 1) % 24:02}:00" for n in range(48)]
"""Two days of hours, each day closing with a 00:00 under its own date."""


def lines(times, values, header="Time,Import (kWh)"):
    return [header, *(f"{time},{wh / 1000}" for time, wh in zip(times, values, strict=False))]


def found(data):
    return data.timeline.label(0)[:16], data.load_wh.tolist()


@pytest.mark.parametrize("midnight", ["00:00", "24:00"])
@pytest.mark.parametrize("header", ["Time,Import (kWh)", "time,import_kwh"])
def test_a_closing_midnight_shows_ends_in_part_of_a_day(read, midnight, header):
    times = [time.replace("00:00", midnight) for time in ENDS[5:40]]
    assert found(read(lines(times, WH[5:], header))) == ("2025-03-14T05:00", [WH[5:40].tolist()])


def test_each_member_closes_its_own_day(read):
    rows = [f"{name},{ENDS[n]},{WH[n]}" for name, count in (("anna", 24), ("bert", 20)) for n in range(count)]
    data = read(["Member,Time,Usage (Wh)", *rows])
    assert found(data) == ("2025-03-14T00:00", [WH[:24].tolist(), WH[:20].tolist() + [0] * 4])


def test_a_counter_opens_with_the_close_of_the_day_before(read):
    data = read(lines(["2025-03-13 00:00", *ENDS], 5_000_000 + np.append(0, WH.cumsum())))
    assert found(data) == ("2025-03-14T00:00", [WH.tolist()])


def test_a_counter_may_show_the_spring_change_by_the_old_clock(read):
    times = [f"2025-03-30 {hour:02}:00" for hour in range(25) if hour != 3]
    data = read(lines(times, 5_000_000 + np.append(0, WH.cumsum())), timezone="Europe/Vienna")
    assert found(data) == ("2025-03-30T00:00", [WH[:23].tolist()])


def test_starts_on_a_neighbours_clock_do_not_pass_for_ends(read):
    times = [f"2025-10-26 {hour:02}:00" for hour in (0, 1, 2, 3, *range(3, 24))]
    with pytest.raises(InputError, match="--timezone Europe/Athens"):
        read(lines(times, WH), timezone="Europe/Vienna")


@pytest.mark.parametrize("hours", [range(1, 24), range(7, 19)])
def test_a_file_that_only_looks_tidy_does_not_settle_its_stamps(read, hours):
    data = read(lines([f"2025-03-14 {hour:02}:00" for hour in hours], WH))
    assert any("see --stamp" in note for note in data.notes)


def test_ends_that_are_sorted_as_text_give_a_warning(read):
    data = read(lines(sorted(ENDS), WH, "End,Import (kWh)"))
    assert any("write it as 24:00" in note for note in data.notes)


def test_a_date_that_stays_past_midnight_is_refused(read):
    with pytest.raises(InputError, match=r"row 20: .* the times pass midnight"):
        read(lines([f"2025-03-14 {(6 + n) % 24:02}:00" for n in range(24)], WH))


def test_a_first_file_that_begins_at_noon_names_the_flag_that_joins_it(save):
    times = [f"2025-03-{14 + n // 24} {n % 24:02}:00" for n in range(1, 49)]
    rows = lines([f"anna,{time}" for time in times], WH, "Member,Time,Import (kWh)")
    paths = [save([rows[0], *part], f"{n}.csv") for n, part in enumerate((rows[13:25], rows[25:]))]
    with pytest.raises(InputError, match="--stamp end"):
        read_meters(paths, MeterOptions())
    assert found(read_meters(paths, MeterOptions(stamp="end"))) == ("2025-03-14T12:00", [WH[12:].tolist()])


def test_prices_with_a_closing_midnight_are_stamped_with_ends(save, read):
    day = read(lines(ENDS, WH)).timeline
    noon = Timeline(day.start + 12 * 3600, 3600, 12, day.zone)
    assert (read_spot(save(lines(ENDS, WH, "Time,Price (EUR/kWh)")), noon) == WH[12:24] * 1000).all()
    rows = [f"{name},{ENDS[n]},{WH[n] / 1000},0" for name in "ab" for n in range(24)]
    retail, _ = read_tariffs(save(["member,time,retail,feed_in", *rows]), noon, "ab")
    assert (retail == WH[12:24] * 1000).all()
