"""The wind market played on paper, from files."""

from datetime import datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from peerwatt.markets.wind.farm import load_farm
from peerwatt.markets.wind.maths.experiment import success_rate
from peerwatt.markets.wind.maths.reputation import Weights
from peerwatt.markets.wind.options import WindOptions
from peerwatt.markets.wind.rounds import play_rounds
from peerwatt.model.errors import InputError
from peerwatt.reports.summary import summarise
from peerwatt.simulation.player import play
from peerwatt.simulation.scenarios import build_scenario

HEADER = "time,forecast,p10,p90,actual,day_ahead_price,imbalance_price"
# Homes then sell and buy in spite of the network charge.
NARROW_TARIFF = {"tariff__retail": 0.11, "tariff__feed_in": 0.09}


def wind_rows(count=72, seed=0):
    rng = np.random.default_rng(seed)
    forecast = rng.uniform(0.2, 0.8, count)
    actual, price = forecast + rng.uniform(-0.2, 0.2, count), rng.uniform(0.05, 0.15, count)
    return np.column_stack(
        [forecast, forecast - 0.15, forecast + 0.15, actual, price, price + forecast - actual]
    )


def times(start, count, minutes):
    return [
        (datetime.fromisoformat(start) + timedelta(minutes=minutes * k)).isoformat() for k in range(count)
    ]


def write_wind(folder, rows, start="2025-03-01T00:00Z", minutes=60, skip=None):
    stamped = zip(times(start, len(rows), minutes), rows, strict=True)
    lines = [f"{time}," + ",".join(f"{value:.4f}" for value in row) for time, row in stamped]
    kept = [line for number, line in enumerate(lines) if number != skip]
    (folder / "wind.csv").write_text("\n".join([HEADER, *kept]))
    return folder / "wind.csv"


def write_homes(folder, start="2025-03-01T00:00Z", count=72, minutes=60):
    rng = np.random.default_rng(1)
    lines = [
        f"{t},{name},{rng.uniform(0.2, 1):.3f},{rng.uniform(0, 3) * ('T10' < t[10:13] < 'T16'):.3f}"
        for t in times(start, count, minutes)
        for name in "abc"
    ]
    (folder / "homes.csv").write_text("\n".join(["time,member,load_kwh,pv_kwh", *lines]))
    return folder / "homes.csv"


def run(homes, wind, **overrides):
    values = {"mechanism": "wind", "battery": {"kwh": 6.4}, "wind": {"farm_kw": 20}}
    files = ({"meters.files": [homes]} if homes else {}) | ({"wind.file": wind} if wind else {})
    dotted = {key.replace("__", "."): value for key, value in overrides.items()}
    scenario = build_scenario(values, files | dotted)
    return SimpleNamespace(**vars(play(scenario, chain=False)), options=scenario.part(WindOptions))


def farm_of(played):
    setting = played.setting
    return load_farm(
        setting.source, played.options, setting.timeline.part(slice(setting.warm_up.start, None))
    )


@pytest.mark.parametrize("source", ["quantiles", "errors"])
def test_a_days_actual_output_changes_nothing_that_was_offered_the_day_before(tmp_path, source):
    def rounds(rows):
        played = run(write_homes(tmp_path), write_wind(tmp_path, rows), wind__scenarios_from=source)
        return list(play_rounds(played.setting, played.options, farm_of(played)))

    def posted(each):
        return [array.tolist() for part in (each.offers, each.plan) for array in vars(part).values()]

    rows, other = wind_rows(), wind_rows()
    other[24:48, [3, 5]] = wind_rows(24, seed=9)[:, [3, 5]]
    first, second = rounds(rows), rounds(other)

    assert first[1].offers.down_wh.any()
    assert [posted(each) for each in first[:2]] == [posted(each) for each in second[:2]]
    assert first[1].profit != second[1].profit
    assert posted(first[2]) != posted(second[2])


@pytest.mark.parametrize("seed", range(3))
def test_homes_that_deliver_all_their_calls_are_no_worse_off_than_with_the_grid(seed):
    played = run(None, None, days=5, seed=seed, forecast="perfect", wind__concession=1.0)

    wind = played.outcome.summary["wind"]
    assert (wind["penalties"], wind["called_kwh"] > 50) == (0, True)
    assert min(played.outcome.savings) >= 0


def test_homes_and_farm_each_pay_a_fifth_of_what_they_sell():
    played = run(None, None, days=3, network_charge__enabled=True, **NARROW_TARIFF)

    outcome, rounds = played.outcome, list(play_rounds(played.setting, played.options, farm_of(played)))
    homes = sum((np.maximum(r.delivery.readings_wh, 0) * r.plan.buy_price).sum(axis=1) for r in rounds) / 1e9
    farm = sum((np.maximum(-r.delivery.readings_wh, 0) * r.plan.sell_price).sum() for r in rounds) / 1e9
    charge = outcome.summary["network_charge"]
    assert min(homes.sum(), farm) > 0
    assert list(charge["members"].values()) == pytest.approx(homes / 5)
    assert outcome.summary["wind"]["network_charge"] == pytest.approx(farm / 5)
    assert charge["total"] == pytest.approx((homes.sum() + farm) / 5)


def test_on_a_feeder_the_farm_lies_outside_and_no_home_loses_by_the_charge():
    values = NARROW_TARIFF | {"network_charge__voltage_rate": 1e4, "network_charge__limit": 0.02}
    played = run(
        None, None, days=3, forecast="perfect", feeder__file="ieee33", wind__concession=1.0, **values
    )

    outcome = played.outcome
    grid = outcome.summary["grid"]
    assert any("beyond the feeder's grid connection" in note for note in outcome.notes)
    assert grid["import_kwh"] - grid["without_trading"]["import_kwh"] == pytest.approx(
        (outcome.fed_in_alone - outcome.fed_in).sum() / 1_000, rel=0.15
    )
    assert any(outcome.summary["network_charge"]["members"].values())
    assert min(played.outcome.savings) >= 0


def test_without_batteries_the_market_changes_nothing(tmp_path):
    played = run(write_homes(tmp_path), write_wind(tmp_path, wind_rows()), battery__kwh=0)

    wind = played.outcome.summary["wind"]
    assert (wind["profit"], wind["prosumer_gain"]) == (wind["profit_without"], 0)
    assert "give --battery-kwh" in played.outcome.notes[0]


def test_an_exact_forecast_earns_the_day_ahead_price_on_all_output(tmp_path):
    rows = wind_rows().round(4)
    rows[:, 1:4] = rows[:, :1]
    wind = run(write_homes(tmp_path), write_wind(tmp_path, rows)).outcome.summary["wind"]
    assert wind["profit_without"] == pytest.approx(20 * (rows[:, 0] * rows[:, 4]).sum())


def test_negative_prices_negative_output_and_a_zero_forecast_are_ordinary(tmp_path):
    rows = np.tile([0, 0, 0, -0.01, -0.05, 0.2], (24, 1))
    played = run(write_homes(tmp_path), write_wind(tmp_path, rows), battery__kwh=0)

    # A new producer pays a quarter more than the spread, on the 0.2 kWh that it draws each hour.
    assert played.outcome.summary["wind"]["profit"] == pytest.approx(-24 * 0.2 * (-0.05 + 1.25 * 0.25))


def test_prices_that_seem_to_be_in_two_currencies_get_a_note():
    played = run(None, None, tariff__retail=300, tariff__feed_in=100)
    assert "share a currency" in played.outcome.notes[-1]


def test_both_solvers_expect_the_same_gain(tmp_path):
    files = write_homes(tmp_path, count=24), write_wind(tmp_path, wind_rows())
    exact, milp = (
        run(*files, wind__solver=solver, wind__scenarios=3).outcome.summary["wind"]["expected_producer_gain"]
        for solver in ("enumeration", "milp")
    )
    assert milp == pytest.approx(exact)
    assert exact > 0


def test_series_from_other_years_are_aligned_by_day_and_hour(tmp_path):
    rows = wind_rows(48)
    played = run(write_homes(tmp_path, "2017-02-27T00:00-08:00", 120), write_wind(tmp_path, rows))

    summary = summarise(played)
    assert (summary["start"], summary["slots"]) == ("2017-03-01T00:00:00-08:00", 48)
    assert "2025-03-01T00:00+00:00 in wind.csv is played at 2017-03-01T00:00-08:00" in summary["notes"][0]
    assert farm_of(played).day_ahead_price == pytest.approx(rows[:, 4] * 1e6, abs=51)


def test_series_that_overlap_keep_their_true_times(tmp_path):
    rows = wind_rows()
    played = run(write_homes(tmp_path, "2025-03-01T00:00+01:00"), write_wind(tmp_path, rows))

    assert (summarise(played)["start"], played.outcome.notes) == ("2025-03-02T00:00:00+01:00", [])
    assert farm_of(played).day_ahead_price == pytest.approx(rows[23:71, 4] * 1e6, abs=51)


@pytest.mark.parametrize(("wind_minutes", "slot_minutes"), [(15, 60), (60, 15)])
def test_another_step_keeps_the_farms_energy(tmp_path, wind_minutes, slot_minutes):
    rows = wind_rows(1_440 // wind_minutes).round(4)
    homes = write_homes(tmp_path, count=1_440 // slot_minutes, minutes=slot_minutes)
    played = run(homes, write_wind(tmp_path, rows, minutes=wind_minutes))
    assert played.outcome.summary["wind"]["output_kwh"] == pytest.approx(
        20 * 24 * rows[:, 3].mean(), abs=0.05
    )


def test_series_that_do_not_overlap_are_refused_with_their_times_unless_paired_by_their_starts(tmp_path):
    files = write_homes(tmp_path, "2016-08-01T00:00-08:00", 96), write_wind(tmp_path, wind_rows())
    both = "2025-03-01T00:00\\+00:00 to 2025-03-04T00:00\\+00:00, and the meters run from 2016-08-01T00:00-08:00 to"
    with pytest.raises(InputError, match=both):
        run(*files)

    assert summarise(run(*files, wind__align="start"))["slots"] == 72
    assert summarise(run(*files, wind__align="start", start="2016-08-03"))["slots"] == 48


def test_made_up_homes_take_the_wind_files_days(tmp_path):
    summary = summarise(run(None, write_wind(tmp_path, wind_rows(), "2025-03-01T05:00Z")))
    assert (summary["start"], summary["slots"]) == ("2025-03-02T00:00:00+00:00", 48)


@pytest.mark.parametrize(
    ("wind", "overrides", "message"),
    [
        ({"skip": 30}, {}, r"2025-03-02.07:00.* follows 2025-03-02.05:00.*add the missing rows"),
        (
            {"start": "2025-03-02T00:00Z"},
            {"days": 3},
            "from 2025-03-02 to 2025-03-03, but 2025-03-02 to 2025-03-04",
        ),
        ({"start": "2024-03-01T00:00Z"}, {"wind__align": "exact"}, "runs from 2024-03-01"),
        ({}, {"wind__price_cap": 0.01}, "the day-ahead price at 2025-03-01T00:00.* outside -0.5 to 0.01"),
        (None, {}, "give --wind FILE"),
    ],
)
def test_bad_wind_is_refused(tmp_path, wind, overrides, message):
    file = None if wind is None else write_wind(tmp_path, wind_rows(), **wind)
    with pytest.raises(InputError, match=message):
        run(write_homes(tmp_path), file, **overrides)


def test_each_weighting_favours_what_it_weighs():
    deviations = np.random.default_rng(0).integers(-1_000, 1_000, 500)

    def rate(completion, frequency, size):
        return success_rate(
            deviations, Weights(completion=completion), frequency=frequency, size=size, seed=0
        )

    assert rate(500_000, 0.2, 1) < rate(500_000, 0.8, 1)
    assert rate(200_000, 0.5, 1.5) - rate(200_000, 0.5, 0.5) > rate(800_000, 0.5, 1.5) - rate(
        800_000, 0.5, 0.5
    )


def test_ninety_days_of_real_wind_and_homes(real_data):
    played = run(real_data / "homes.csv", real_data / "wind.csv", wind__farm_kw=100)

    wind = played.outcome.summary["wind"]
    assert played.outcome.traded.shape == (12, 90 * 24)
    assert wind["profit"] > wind["profit_without"]
    assert min(played.outcome.savings) > 0


def test_homes_ask_more_for_stored_energy_that_sharing_would_pay_for():
    def offers(enabled):
        values = {"days": 3, "sharing__enabled": enabled, "battery__members": ["home-01", "home-04"]}
        played = run(None, None, **values, wind__concession=1)
        return [each.offers for each in play_rounds(played.setting, played.options, farm_of(played))]

    alone, shared = offers(False), offers(True)
    # With nothing gained yet, the limits are the safe ones, which sharing cannot beat.
    np.testing.assert_equal(vars(alone[0]), vars(shared[0]))
    offered = (alone[1].up_wh > 0) & (shared[1].up_wh > 0)
    assert (shared[1].up_limit - alone[1].up_limit)[offered].mean() > 1_000
