"""The feeder and the network charge under a market, on a line simple enough to work out by hand."""

import math

import pytest

from peerwatt.model.errors import InputError
from peerwatt.model.units import MONEY_UNIT
from peerwatt.simulation import player
from peerwatt.simulation.player import play
from peerwatt.simulation.scenarios import build_scenario, demo_scenario

RETAIL = 0.144


@pytest.fixture
def street(tmp_path):
    """Ann has 8 kW to spare for two half hours, behind one ohm at 0.4 kV. Bob draws 12 kW at the source."""
    rows = [f"2025-06-30T12:{at}Z,{each}" for at in ("00", "30") for each in ("ann,1,5", "bob,6,0")]
    (tmp_path / "meters.csv").write_text("\n".join(["time,member,load_kwh,pv_kwh", *rows]))
    (tmp_path / "line.csv").write_text("from_bus,to_bus,r_ohm,x_ohm,load_kw,load_kvar\nsub,7,1,0,0,0\n")

    def scenario(feeder=(), **values):
        base = {"meters": {"files": ["meters.csv"]}, "forecast": "perfect", "mechanism": "uniform"}
        if feeder is not None:
            base["feeder"] = {
                "file": "line.csv",
                "kv": 0.4,
                "buses": {"ann": 7, "bob": "sub"},
                **dict(feeder),
            }
        return build_scenario(base | values, {}, tmp_path)

    return scenario


def voltage(kw):
    return (1 + math.sqrt(1 + 4 * kw / 160)) / 2


def test_the_summary_holds_the_voltages_losses_and_violations_of_the_line(street):
    grid = play(street({"max_pu": 1.04}), chain=False).outcome.summary["grid"]

    loss_kw = 160 * (voltage(8) - 1) ** 2
    assert (grid["max_voltage_pu"], grid["max_voltage_bus"]) == (pytest.approx(voltage(8)), "7")
    assert grid["min_voltage_pu"] == pytest.approx(1)
    assert (grid["loss_kwh"], grid["import_kwh"]) == pytest.approx((loss_kw, 4 + loss_kw), abs=1e-5)
    assert (grid["export_kwh"], grid["peak_import_kw"]) == pytest.approx((0, 4 + loss_kw), abs=1e-5)
    assert [(v["kind"], v["place"], v["slots"]) for v in grid["violations"]] == [("overvoltage", "7", 2)]
    assert grid["without_trading"].items() <= grid.items()
    assert grid["buses"] == {"ann": "7", "bob": "sub"}


def test_the_charge_is_a_fifth_of_the_revenue_less_the_relief_and_is_added_to_the_bill(street):
    free = play(street(mechanism="stackelberg"), chain=False).outcome
    outcome = play(street(mechanism="stackelberg", network_charge={"voltage_rate": 3}), chain=False).outcome

    relief = voltage(8) - voltage(outcome.fed_in[0, 0] / 500)
    charge = 0.2 * outcome.payments[0].sum() / MONEY_UNIT - 3 * relief
    assert abs(relief) > 1e-4
    assert outcome.summary["network_charge"]["members"] == pytest.approx({"ann": charge, "bob": 0})
    assert [a - b for a, b in zip(outcome.bills, free.bills, strict=True)] == pytest.approx(
        [charge * MONEY_UNIT, 0]
    )


@pytest.mark.parametrize(
    ("charge", "due"), [({}, 0.2 * 8 * RETAIL), ({"limit": 0.001}, 0.008), ({"base_share": 0}, 0)]
)
def test_without_a_feeder_only_the_base_share_is_due(street, charge, due):
    outcome = play(street(None, network_charge=charge), chain=False).outcome
    assert outcome.summary["network_charge"]["total"] == pytest.approx(due)
    assert "grid" not in outcome.summary


def test_the_charge_can_be_switched_off(street):
    assert (
        "network_charge" not in play(street(network_charge={"enabled": False}), chain=False).outcome.summary
    )


@pytest.mark.parametrize(("mechanism", "rate"), [("agv", 0), ("stackelberg", 15_000)])
def test_the_network_operators_account_gains_just_what_the_sellers_are_charged(mechanism, rate, monkeypatch):
    overrides = {"mechanism": mechanism, "network_charge.voltage_rate": rate}
    scenario, gained = demo_scenario("stackelberg", overrides), []
    audit = player.Testbed.audit

    def audit_and_read_the_vault(testbed):
        accounts = testbed.community.deployment
        network, untouched = (
            testbed.community.vault.read("balanceOf", a) for a in (accounts.network, accounts.subsidy)
        )
        gained.append(network - untouched)
        return audit(testbed)

    monkeypatch.setattr(player.Testbed, "audit", audit_and_read_the_vault)
    run = play(scenario)

    charges = run.outcome.summary["network_charge"]
    assert gained == [round(charges["total"] * MONEY_UNIT)]
    assert (min(charges["members"].values()) < 0) == bool(rate)
    assert max(charges["members"].values()) > 0
    assert run.outcome.bills == play(scenario, chain=False).outcome.bills
    assert not any(finding.difference for finding in run.findings)


def test_buses_come_from_a_table_and_the_scenario_wins(street, tmp_path):
    (tmp_path / "buses.csv").write_text("Member;Bus\nann;18.0\nbob;3\n")
    feeder = {"file": "ieee33", "kv": 12.66, "buses_file": "buses.csv", "buses": {"bob": 25}, "own_load": 0}
    outcome = play(street(feeder), chain=False).outcome
    assert outcome.summary["grid"]["buses"] == {"ann": "18", "bob": "25"}
    assert outcome.summary["grid"]["min_voltage_pu"] > 0.999
    assert not outcome.notes


@pytest.mark.parametrize(
    ("feeder", "values", "message"),
    [
        ({"buses": {"ann": 9}}, {}, "member 'ann' is on bus 9, which .*line.csv does not have"),
        ({"buses": {"anne": 7}}, {}, "'anne' is given a bus but is not a member; did you mean 'ann'"),
        ({"buses_file": "twice.csv"}, {}, "row 3.*'ann' is already on bus 7"),
        (
            {"buses": {"bob": 7, "ann": "sub"}, "kv": 0.1},
            {},
            "diverges in the slot at 2025-06-30T12:00.* bus 7",
        ),
        ({"buses_file": "none.csv"}, {}, "none.csv has no rows"),
        ({"file": "island.csv"}, {}, "buses 8, 9 are an island"),
        ({"file": None}, {}, "give --feeder FILE"),
        ({"kv": None}, {}, "does not state its voltage"),
        (None, {"network_charge": {"voltage_rate": 1}}, "need voltages; give --feeder"),
    ],
)
def test_bad_input_is_refused_before_a_chain_is_started(
    street, tmp_path, monkeypatch, feeder, values, message
):
    (tmp_path / "none.csv").write_text("member,bus\n")
    (tmp_path / "twice.csv").write_text("member,bus\nann,7\nann,sub\n")
    (tmp_path / "island.csv").write_text("from_bus,to_bus,r_ohm,x_ohm\nsub,7,1,0\n8,9,1,0\n")
    monkeypatch.delattr(player, "devnet")
    with pytest.raises(InputError, match=message):
        play(street(feeder, **values))
