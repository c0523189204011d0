"""Real downloads, with the totals that their sources' own tools give."""

from pathlib import Path

import pytest

from peerwatt.markets.wind.files import read_wind
from peerwatt.model.errors import InputError

DATA = Path(__file__).resolve().parents[4] / "shared" / "data"
EXPORTS = DATA / "meter-exports"
pytestmark = pytest.mark.skipif(not EXPORTS.is_dir(), reason="the real exports in ../shared/data are absent")

VIENNA = "--timezone Europe/Vienna"


@pytest.mark.parametrize(
    ("name", "flags", "load_pv_import_export"),
    [
        ("ausgrid-wide.csv", "", (76.935, 29.775, None, None)),
        ("ausgrid-kw.csv", "--unit kW", (5938.369, 1296.404, None, None)),
        ("ausgrid-kw.csv", "--unit kW --timezone Australia/Sydney", (5938.369, 1296.404, None, None)),
        ("london.csv", "--timezone Europe/London", (None, None, 6095.672, None)),
        ("fluvius.csv", "--timezone Europe/Brussels", (None, None, 18.192, 0)),
        ("enphase.csv", "--timezone Europe/Paris", (10014.152, 10254.891, 5770.718, 6011.457)),
        ("netz-noe.csv", VIENNA, (None, None, 524.138, None)),
        ("wiener-netze.csv", "", (None, None, 120.064, None)),
        ("kaernten-netz.csv", VIENNA, (None, None, 468.230, None)),
        ("linky.csv", "", (None, None, 5830.467, None)),
        ("nem12-solar.csv", "", (None, None, 270.738, 589.172)),
        ("nem12-quality.csv", "", (None, None, 896.990, None)),
        ("nem12-no-header.csv", "", (None, None, 53.328, None)),
        ("green-button.xml", "", (None, None, 199.563, None)),
    ],
)
def test_a_real_export_gives_its_known_totals(summary, name, flags, load_pv_import_export):
    result = summary(EXPORTS / name, *flags.split())
    assert tuple(result[f"{q}_kwh"] for q in ("load", "pv", "import", "export")) == load_pv_import_export


@pytest.mark.parametrize("name", ["netz-noe.csv", "wiener-netze.csv"])
def test_end_stamps_start_at_midnight(summary, name):
    assert summary(EXPORTS / name, *VIENNA.split())["start"] == "2024-01-01T00:00:00+01:00"


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("ausgrid-kw.csv", "--unit"),
        ("home-assistant.csv", "--unit"),
        ("nem12-wrong-interval.csv", "15 minutes.*holds 48"),
        ("green-button-gas.xml", "gas, not electricity"),
    ],
)
def test_a_real_export_that_cannot_be_read_for_sure_is_refused(summary, name, cause):
    with pytest.raises(InputError, match=cause):
        summary(EXPORTS / name)


def test_a_real_counter_that_falls_four_times_gives_no_spike(summary, tmp_path):
    result = summary(EXPORTS / "home-assistant.csv", "--unit", "kWh", "--out", tmp_path / "tidy.csv")
    hours = [float(line.split(",")[-1]) for line in (tmp_path / "tidy.csv").read_text().splitlines()[1:]]
    rows = (EXPORTS / "home-assistant.csv").read_text().splitlines()
    first, last = (float(rows[index].split(",")[1]) for index in (1, -1))
    assert sum("falls from" in warning for warning in result["warnings"]) == 4
    # The counter truly rises by up to 12.3 kWh in an hour; its deepest dip is 142 kWh.
    assert 0 <= min(hours) < max(hours) < 13
    assert sum(hours) == pytest.approx(last - first, abs=0.001)


def test_real_homes_and_wind_are_read_whole(summary):
    homes, wind = summary(DATA / "homes.csv"), read_wind(DATA / "wind.csv")
    assert (homes["members"], homes["intervals"], homes["load_kwh"]) == (12, 364 * 24, 117266.602)
    assert ((wind.actual < 0).sum(), (wind.day_ahead_price < 0).sum()) == (128, 32)
