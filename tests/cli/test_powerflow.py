"""`powerflow`, and the Stackelberg market on a feeder, as a user runs them."""

import pytest


@pytest.mark.quick
def test_powerflow_gives_the_figures_of_baran_and_wu(peerwatt):
    result = peerwatt.json("powerflow", "ieee33")
    assert result["loss_kw"] == pytest.approx(202.677, abs=0.01)
    assert (result["min_voltage_pu"], result["min_voltage_bus"]) == (pytest.approx(0.91309, abs=1e-5), "18")


def test_powerflow_prints_no_voltages_for_an_island(peerwatt, tmp_path):
    (tmp_path / "cut.csv").write_text("from_bus,to_bus,r_ohm,x_ohm\n1,2,1,1\n3,4,1,1\n")
    assert "buses 3, 4 are an island" in peerwatt.refusal("powerflow", "cut.csv", "--kv", 11)


@pytest.mark.quick("stackelberg")
def test_the_demo_shows_what_the_paper_finds(peerwatt, tmp_path):
    summary = peerwatt.json("demo", "stackelberg", "--out", tmp_path)

    a, b, c = (summary["stackelberg"]["cases"][name] for name in "ABC")
    assert (summary["members"], summary["audit"]["rounds"], summary["audit"]["failures"]) == (18, 1, 0)
    assert a["prosumers_bill"] > b["prosumers_bill"] > c["prosumers_bill"]
    assert a["export_kwh"] > b["export_kwh"] > c["export_kwh"] == pytest.approx(0, abs=0.01)
    assert [(each["kind"], each["place"]) for each in a["grid"]["violations"]] == [("overvoltage", "18")]
    assert not c["grid"]["violations"]

    charge = summary["network_charge"]
    assert summary["bill"] == pytest.approx(c["prosumers_bill"] + c["consumers_bill"] + charge["total"])
    assert [point["voltage_rate"] for point in charge["sweep"]] == list(range(500, 5_001, 500))
    assert charge["sweep"][2]["total"] == charge["total"]
    assert charge["crossing"]["income_growth"] == pytest.approx(charge["crossing"]["share_of_revenue"])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for title in ("State of charge", "Convergence", "The feeder with trading", "at other voltage rates"):
        assert title in page


def test_a_real_week_on_the_33_bus_feeder_settles_on_chain_and_audits_clean(peerwatt, real_data, tmp_path):
    words = ("run", "--meters", real_data / "homes.csv", "--mechanism", "stackelberg", "--days", 7)
    feeder = ("--feeder", real_data / "feeders" / "ieee33.csv", "--kv", 12.66, "--network-charge")

    summary = peerwatt.json(*words, *feeder, "--out", tmp_path)

    assert (summary["audit"]["rounds"], summary["audit"]["failures"]) == (7, 0)
    assert summary["stackelberg"]["converged"]
    assert summary["traded_kwh"] > 200
    assert summary["grid"]["loss_kwh"] == pytest.approx(168 * 202.677, rel=0.01)
    assert summary["network_charge"]["share_of_revenue"] == pytest.approx(0.2, abs=0.001)


def test_gas_plays_a_stackelberg_round(peerwatt):
    gas = peerwatt.json("gas", "--mechanism", "stackelberg", "--members", 3, "--slots", 2)
    assert gas["per_member_slot"] == pytest.approx(sum(gas["steps"].values()) / 6, abs=1)
    assert gas["per_member_slot"] > 21_000 / 6
