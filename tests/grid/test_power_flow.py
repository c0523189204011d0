from dataclasses import replace

import numpy as np
import pytest

from peerwatt.grid import power_flow
from peerwatt.grid.built_in import ieee33, jin18
from peerwatt.grid.feeder import Branch, Bus, Feeder
from peerwatt.grid.placement import place_members
from peerwatt.grid.power_flow import base_flow, run_flow
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline


def one_line(kw=0.0, limit_kva=None):
    """One ohm at 1 kV: V² − V + kW/1000 = 0, which has no solution past 250 kW."""
    buses = (Bus("a", 1.0), Bus("b", 1.0, kw))
    return Feeder("line", buses, (Branch("a", "b", 1.0, 0.0, limit_kva=limit_kva),), "a")


def sweep_back_and_forth(feeder, load_kva):
    """An independent solver for radial feeders whose branches are listed from the source outwards."""
    volts = np.ones(len(feeder.buses), complex)
    ends = [(feeder.index[b.from_bus], feeder.index[b.to_bus], b) for b in feeder.branches]
    base_ohm = feeder.buses[0].kv ** 2
    for _ in range(100):
        amps = np.conj(load_kva / 1000 / volts)
        for start, end, branch in ends:
            amps[[start, end]] += 0.5j * branch.b_siemens * base_ohm * volts[[start, end]]
        for start, end, _ in reversed(ends):
            amps[start] += amps[end]
        for start, end, branch in ends:
            volts[end] = volts[start] - complex(branch.r_ohm, branch.x_ohm) / base_ohm * amps[end]
    return np.abs(volts), 1000 * amps[0].real


def test_the_33_bus_feeder_gives_the_published_loss_and_voltage():
    flow = base_flow(ieee33())
    assert flow.loss_kw[0] == pytest.approx(202.677, abs=0.001)
    assert flow.lowest_voltage() == (pytest.approx(0.91309, abs=1e-5), "18", 0)
    assert flow.import_kw[0] == pytest.approx(3715 + 202.677, abs=0.001)


@pytest.mark.parametrize(("feeder", "most_wh"), [(ieee33(), 50_000), (jin18(), 500)])
def test_a_run_agrees_with_a_backward_forward_sweep_in_every_slot(feeder, most_wh, monkeypatch):
    monkeypatch.setattr(power_flow, "_BATCH_BUS_SLOTS", 100)
    rng = np.random.default_rng(1)
    buses = rng.integers(len(feeder.buses), size=40)
    surplus_wh = rng.integers(-most_wh, most_wh, size=(40, 7))
    background = rng.uniform(0, 1, 7)

    flow = run_flow(feeder, buses, surplus_wh, Timeline(0, 900, 7), background=background)

    for slot in range(7):
        load = background[slot] * np.array([complex(bus.load_kw, bus.load_kvar) for bus in feeder.buses])
        np.subtract.at(load, buses, surplus_wh[:, slot] * 4 / 1000)
        voltage, import_kw = sweep_back_and_forth(feeder, load)
        assert flow.voltage_pu[:, slot] == pytest.approx(voltage, abs=1e-7)
        assert flow.import_kw[slot] == pytest.approx(import_kw, abs=1e-3)


@pytest.mark.parametrize("kw", [-300.0, 100.0, 249.0])
def test_one_line_gives_the_upper_root_even_close_to_collapse(kw):
    assert base_flow(one_line(kw)).voltage_pu[1, 0] == pytest.approx(0.5 + (0.25 - kw / 1000) ** 0.5)


def test_a_flow_that_diverges_names_the_slot_and_the_bus():
    surplus_wh = np.array([[-1_000, -1_000, -251_000, -1_000]])
    with pytest.raises(InputError, match=r"diverges in the slot at 1970-01-01T02:00.*251.0 kW, at bus b"):
        run_flow(one_line(), np.array([1]), surplus_wh, Timeline(0, 3600, 4))


@pytest.mark.parametrize("feeder", [ieee33(), jin18()])
def test_closed_switches_in_series_and_in_parallel_change_nothing(feeder):
    feeder = replace(feeder, buses=(*feeder.buses[:-1], replace(feeder.buses[-1], load_kw=5.0)))
    kv = feeder.buses[0].kv
    first, second, *rest = feeder.branches
    switches = (Branch("2", "x", 0, 0), Branch("2", "x", 0, 0), Branch("x", "y", 0, 1e-12))
    switched = replace(
        feeder,
        buses=(*feeder.buses, Bus("x", kv), Bus("y", kv)),
        branches=(first, *switches, replace(second, from_bus="y"), *rest),
    )
    plain, flow = base_flow(feeder), base_flow(switched)
    assert flow.voltage_pu[:-2] == pytest.approx(plain.voltage_pu, abs=1e-7)
    assert flow.loss_kw == pytest.approx(plain.loss_kw, abs=1e-3)


def test_the_order_and_direction_of_branches_do_not_matter():
    feeder = ieee33()
    turned = [replace(b, from_bus=b.to_bus, to_bus=b.from_bus) for b in reversed(feeder.branches)]
    flow = base_flow(replace(feeder, buses=feeder.buses[::-1], branches=tuple(turned)))
    assert flow.voltage_pu[::-1] == pytest.approx(base_flow(feeder).voltage_pu, abs=1e-9)


def test_each_limit_is_reported_once_with_its_worst_slot():
    surplus_wh = np.array([[0, -90_000, -160_000, 110_000]])
    flow = run_flow(one_line(limit_kva=150.0), np.array([1]), surplus_wh, Timeline(0, 3600, 4))
    assert [(v.kind, v.place, round(v.worst, 4), v.worst_slot, v.slots) for v in flow.violations()] == [
        ("overload", "a-b", 1.3333, 2, 1),
        ("undervoltage", "b", 0.8, 2, 2),
        ("overvoltage", "b", 1.1, 3, 1),
    ]
    assert flow.import_kw == pytest.approx([0, 100, 200, -100], abs=1e-4)


def test_nine_kilowatts_at_the_far_end_of_the_18_bus_feeder_pass_the_upper_limit():
    feeder = jin18()
    buses = place_members(feeder, ["roof"], {"roof": "18"})
    voltage, bus, _ = run_flow(feeder, buses, np.array([[9_000]]), Timeline(0, 3600, 1)).highest_voltage()
    assert bus == "18"
    assert 1.05 < voltage < 1.08


def test_a_run_too_large_to_hold_is_refused_at_once():
    count = 2_000_000
    with pytest.raises(InputError, match="run fewer days"):
        run_flow(ieee33(), np.empty(0, int), np.empty((0, count), int), Timeline(0, 60, count))
