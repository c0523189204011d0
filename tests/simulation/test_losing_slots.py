"""Nobody sells where the feed-in tariff, or the network charge, would make that a loss."""

import pytest

MECHANISMS = ["agv", "stackelberg", "reputation", "prospect"]


@pytest.fixture
def run(peerwatt, save, hourly):
    homes = {"sun": "0,1", "flat": "1,0", "idle": "0,0"}
    lines = [row for name, kwh in homes.items() for row in hourly("", [f"{name},{kwh}"] * 4)[1:]]
    meters = save(["time,member,import_kwh,export_kwh", *lines])

    def play(mechanism, *settings):
        quick = ["prospect.generations=3"] * (mechanism == "prospect")
        sets = [word for setting in (*settings, *quick) for word in ("--set", setting)]
        return peerwatt.json(
            "run", "--no-chain", "--forecast", "perfect", "--meters", meters, "--mechanism", mechanism, *sets
        )

    return play


@pytest.mark.parametrize("mechanism", [*MECHANISMS, "sharing"])
def test_an_hour_with_feed_in_above_retail_has_no_trade_and_its_own_prices(run, save, hourly, mechanism):
    tariff = save(hourly("retail,feed_in", ["0.3,0.15", "0.04,0.15", "0.3,0.15", "0.3,0.15"]), "tariff.csv")
    result = run(mechanism, f"tariff.file={tariff}")
    assert (result["traded_kwh"], result["grid_only_bill"]) == (3, pytest.approx(0.94 - 0.6))


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_a_charge_above_the_spread_stops_trade(run, mechanism):
    prices = "tariff.retail=0.3", "tariff.feed_in=0.28"
    assert run(mechanism, *prices)["traded_kwh"] == 4
    assert run(mechanism, *prices, "network_charge.enabled=true")["traded_kwh"] == 0


def test_a_sellers_bid_covers_a_charge_within_the_spread(run):
    result = run("uniform", "tariff.retail=0.3", "tariff.feed_in=0.22", "network_charge.enabled=true")
    charge = result["network_charge"]
    assert result["traded_kwh"] == 4
    assert charge["revenue"] - charge["total"] >= 4 * 0.22


def test_a_late_joiner_shares_from_its_first_reading_on(peerwatt, save, hourly):
    homes = {"sun": ("0,1", 1), "flat": ("1,0", 1), "new": ("1,0", 3)}
    lines = [row for name, (kwh, first) in homes.items() for row in hourly("", [f"{name},{kwh}"] * 4)[first:]]
    meters = save(["time,member,import_kwh,export_kwh", *lines])
    result = peerwatt.json("run", "--no-chain", "--meters", meters, "--mechanism", "sharing")
    assert result["sharing"]["bought_kwh"] == {"flat": 3, "new": 1, "sun": 0}
