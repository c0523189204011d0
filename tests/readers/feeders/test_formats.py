import json

import pytest

from peerwatt.grid.built_in import ieee33
from peerwatt.grid.power_flow import base_flow
from peerwatt.model.errors import InputError
from peerwatt.readers.feeders.formats import read_feeder

HEADER = "from_bus,to_bus,r_ohm,x_ohm,load_kw,load_kvar\n"
ROWS = "s,7,0.1,0.05,10,2\n7,3,0.2,0.1,5.5,1\n"


@pytest.fixture
def read(tmp_path):
    def read(text, kv=None, name="feeder.txt", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_feeder(tmp_path / name, kv)

    return read


@pytest.mark.parametrize(
    ("name", "kv", "loss_kw", "voltage", "bus"),
    [("ieee33.csv", 12.66, 202.677, 0.91309, "18"), ("ieee123.csv", 4.16, 186.403, 0.88627, "94")],
)
def test_the_reference_feeders_give_the_reference_results(real_data, name, kv, loss_kw, voltage, bus):
    flow = base_flow(read_feeder(real_data / "feeders" / name, kv))
    assert flow.loss_kw[0] == pytest.approx(loss_kw, abs=0.01)
    assert flow.lowest_voltage() == (pytest.approx(voltage, abs=1e-5), bus, 0)


@pytest.mark.parametrize(
    "text",
    [
        "Our street\n\nFrom;To;R (Ω);X (Ω);P (MW);Q (kvar)\ns;7;0,1;0,05;0,01;2\n7;3;0,2;0,1;0,0055;1\n",
        HEADER + "7.0,3.0,0.2,0.1,5.5,1\ns,7.0,0.1,0.05,10,2\n",
        "from,to,r,x,kw,kvar,status,cable\ns,7,0.1,0.05,10,2,1,a\n7,3,0.2,0.1,5.5,1,closed,b\ns,3,1,1,,,0,c\n",
    ],
)
def test_a_table_gives_the_same_feeder_however_it_is_written(read, text):
    feeder, plain = read(text, 0.4, encoding="utf-16"), read(HEADER + ROWS, 0.4)
    assert feeder.source == plain.source == "s"
    assert (set(feeder.buses), set(feeder.branches)) == (set(plain.buses), set(plain.branches))


@pytest.mark.parametrize(
    ("text", "kv", "message"),
    [
        (HEADER + ROWS, None, "does not state its voltage.*--kv"),
        (HEADER + ROWS, 12_660, "--kv is 12660"),
        (HEADER + ROWS, float("nan"), "--kv is nan"),
        (HEADER, 0.4, "no rows"),
        (HEADER + ROWS + "8,9,1,1,0,0\n", 0.4, "buses 8, 9 are an island"),
        (HEADER + ROWS + "3,3,1,1,0,0\n", 0.4, "row 4: the branch joins bus 3 to itself"),
        (HEADER + ROWS + "3,4,-1,1,0,0\n", 0.4, "row 4: r_ohm is '-1'"),
        (HEADER + ROWS + "3,4,,1,0,0\n", 0.4, "row 4: r_ohm is empty"),
        (HEADER + ROWS + "3,4,1,1,n/a,0\n", 0.4, "row 4: load_kw is 'n/a'"),
        (HEADER + ROWS + ROWS, 0.4, "row 4: branch s-7 and its load repeat row 2"),
        (HEADER.replace("r_ohm", "R (p.u.)") + ROWS, 0.4, "is in 'p.u.'; use ohm"),
        (HEADER.replace("r_ohm", "r_ohm_per_km") + ROWS, 0.4, "no column 'r_ohm'"),
        (HEADER.replace("load_kw", "demand") + ROWS, 0.4, "column 'demand' cannot be used"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(read, text, kv, message):
    with pytest.raises(InputError, match=message):
        read(text, kv)


def test_built_in_feeders_go_by_name_and_refuse_another_voltage():
    assert read_feeder("ieee33", 12.66) == ieee33()
    with pytest.raises(InputError, match=r"ieee33 is at 12.66 kV, not 0.4"):
        read_feeder("ieee33", 0.4)
    with pytest.raises(InputError, match=r"no such file.*ieee33 or jin18"):
        read_feeder("ieee34")


def case33(kw=1e-3, ohm=10 / 12.66**2, ending=""):
    feeder = ieee33()
    buses = "".join(
        f"{b.name} {1 + 2 * (b.name == '1')} {b.load_kw * kw} {b.load_kvar * kw} 0 0 1 1 0 12.66 1 1.1 0.9;\n"
        for b in feeder.buses
    )
    branches = "".join(
        f"{b.from_bus}, {b.to_bus}, {b.r_ohm * ohm}, {b.x_ohm * ohm}, 0 0 0 0 0 0 1 % it's closed; [\n"
        for b in feeder.branches
    )
    return (
        f"function mpc = street\nmpc.version = '2';\nmpc.baseMVA = 30/3;\nmpc.bus = [\n{buses}];\n"
        "mpc.gen = [1 0 0 Inf -Inf 1 10 1];\n%{\nmpc.baseMVA = 1;\n%}\nmpc.bus_name = {'50% ]'; 'b'};\n"
        f"mpc.branch = [\n{branches}18 33 1 1 0 0 0 0 0 0 0\n];\n{ending}"
    )


CONVERSION = """[~, ~, ~, ~, ~, ~, P, Q] = idx_bus; [~, ~, ...
    R, X] = idx_brch;
ohms = mpc.bus(1, 10)^2 / mpc.baseMVA;  % the base
mpc.branch(:, [R X]) = mpc.branch(:, [R, X]) ./ ohms;
mpc.bus(:, [P Q]) = 1e-3 * mpc.bus(:, [P Q]);
"""


@pytest.mark.parametrize("text", [case33(), case33().replace("\n", "\r\n"), case33(1, 1, CONVERSION)])
def test_a_matpower_case_gives_the_published_result_with_or_without_a_conversion(read, text, caplog):
    flow = base_flow(read(text))
    assert flow.loss_kw[0] == pytest.approx(202.677, abs=0.001)
    assert flow.lowest_voltage() == (pytest.approx(0.91309, abs=1e-5), "18", 0)
    assert ("converts its units" in caplog.text) == ("ohms" in text)


@pytest.mark.parametrize(
    "ending",
    [
        "mpc = scale_load(0.001, mpc);",
        "for k = 1:33\n mpc.bus(k, 3) = mpc.bus(k, 3) / 1e3;\nend",
        "mpc.bus(2:end, 3) = mpc.bus(2:end, 3) / 1e3;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) / unknown;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) / mpc.bus(:, 10);",
        "mpc.bus(:, 3) /= 1e3;",
        "mpc.bus(0, 3) = 1;",
        "mpc.baseMVA = 2^3^2;",
        "convert_units",
    ],
)
def test_matpower_code_that_cannot_be_followed_is_refused_with_its_line(read, ending):
    line = case33().count("\n") + 1
    with pytest.raises(InputError, match=f"line {line}: .* may change the case's numbers or units"):
        read(case33(ending=ending))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (case33(ending="mpc.bus(5, 2) = 3;"), "reference buses 1, 5"),
        (case33(ending="mpc.bus(5, 2) = 2; mpc.gen = [1 0 0 0 0 1 1 1; 5 1 0 0 0 1 1 1];"), "bus 5 controls"),
        (case33(ending="mpc.gen(1, 1) = 40;"), "on bus 40, which is not in mpc.bus"),
        (case33(ending="mpc.branch(17, 11) = 0;"), "bus 18 is an island"),
        (case33(ending="mpc.branch(17, 2) = 40;"), "ends at bus 40"),
        (case33().replace("2 1 0.1 ", "2 1 0,1 "), "row 2 of mpc.bus has 14 values"),
        (case33()[:-30], "no closing bracket"),
        (case33().replace("mpc.gen", "mpc.other"), "no rows in mpc.gen"),
        ("function [baseMVA, bus, gen, branch] = old\n", "version 1"),
    ],
)
def test_a_bad_matpower_case_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_case_in_kilowatts_that_lacks_its_conversion_gives_no_voltages(read):
    with pytest.raises(InputError, match=r"diverges.*units of its loads"):
        base_flow(read(case33(1, 1)))


def test_a_matpower_tap_shunt_and_generator_follow_their_sign_conventions(read):
    # Unloaded, the far bus is at 1.02 / 0.96 p.u., and a capacitor lifts it by 1 / (1 − x·b).
    flow = base_flow(
        read(
            "mpc.baseMVA = 1;\nmpc.bus = [9 3 0 0 0 0 1 1 0 20 1 1 1; 4 1 .3 .1 0 .5 1 1 0 .4 1 1.1 .9];\n"
            "mpc.gen = [9 0 0 0 0 1.02 1 1; 4 .3 .1 0 0 1 1 1];\nmpc.branch = [9 4 0 .04 0 0 0 0 .96 30 1];"
        )
    )
    assert flow.voltage_pu[:, 0] == pytest.approx([1.02, 1.02 / 0.96 / (1 - 0.04 * 0.5)])


CABLE = {"r_ohm_per_km": 0.2, "x_ohm_per_km": 0.08, "c_nf_per_km": 260.0, "max_i_ka": 0.27}
NETWORK = {
    "bus": {7: {"vn_kv": 20.0}, 2: {"vn_kv": 0.4}, 5: {"vn_kv": 0.4}, 3: {"vn_kv": 0.4}, 9: {"vn_kv": 20.0}},
    "ext_grid": {0: {"bus": 7, "vm_pu": 1.02}},
    "trafo": {
        0: {"hv_bus": 7, "lv_bus": 2, "sn_mva": 0.4, "vn_hv_kv": 20.0, "vn_lv_kv": 0.41, "vk_percent": 6.0}
        | {"vkr_percent": 1.4, "pfe_kw": 1.3, "i0_percent": 0.5, "shift_degree": 150.0, "tap_side": "hv"}
        | {"tap_neutral": 0, "tap_pos": 2, "tap_step_percent": 2.5, "tap_changer_type": "Ratio"}
    },
    "line": {
        0: {"from_bus": 5, "to_bus": 3, "length_km": 0.4, "parallel": 2, **CABLE},
        1: {"from_bus": 2, "to_bus": 3, "length_km": 0.1, "parallel": 1, **CABLE},
        2: {"from_bus": 7, "to_bus": 9, "length_km": 9.0, "parallel": 1, **CABLE},
        3: {"from_bus": 9, "to_bus": 7, "length_km": 30.0, "parallel": 1, **CABLE},
    },
    "switch": {
        0: {"bus": 2, "element": 5, "et": "b", "closed": True},
        1: {"bus": 3, "element": 1, "et": "l", "closed": False},
        2: {"bus": 7, "element": 3, "et": "l", "closed": False},
    },
    "load": {
        0: {"bus": 3, "p_mw": 0.2, "q_mvar": 0.05, "scaling": 0.8, "in_service": True},
        1: {"bus": 3, "p_mw": 9.0, "q_mvar": 0.0, "scaling": 1.0, "in_service": False},
    },
    "sgen": {0: {"bus": 5, "p_mw": 0.03, "q_mvar": 0.0}},
    "shunt": {0: {"bus": 3, "p_mw": 0.0, "q_mvar": -0.01, "vn_kv": 0.42, "step": 2}},
}


def saved(**changes):
    def frame(rows):
        columns = list(next(iter(rows.values())))
        split = {
            "columns": columns,
            "index": list(rows),
            "data": [[r[c] for c in columns] for r in rows.values()],
        }
        return {"_class": "DataFrame", "_object": json.dumps(split), "orient": "split"}

    tables = {name: frame(rows) for name, rows in (NETWORK | changes).items()}
    return json.dumps({"_class": "pandapowerNet", "_object": {"f_hz": 50.0, **tables}})


def test_a_pandapower_network_gives_what_pandapower_gives(read):
    # The expected values are those of pandapower 3.5.6 for NETWORK.
    flow = base_flow(read(saved()))
    assert list(flow.feeder.index) == ["7", "2", "5", "3", "9"]
    assert flow.voltage_pu[:, 0] == pytest.approx(
        [1.02, 0.9860719, 0.9860719, 0.9409612, 1.0220464], abs=1e-6
    )
    assert flow.import_kw[0] == pytest.approx(149.1268, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (saved(gen={4: {"bus": 3, "in_service": True}}), "gen 4 controls its voltage"),
        (saved(ward={1: {"bus": 3, "in_service": True}}), "ward 1 is of a kind that Peerwatt does not model"),
        (saved(load={0: {"bus": 3, "p_mw": 0.1, "const_z_p_percent": 40}}), "load 0 has const_z_p_percent"),
        (saved(load={0: {"bus": 8, "p_mw": 0.1}}), "load 0 is on bus 8"),
        (saved(load={0: {"bus": 3, "p_kw": 100}}), "load 0 has no number for p_mw"),
        (saved(ext_grid={0: {"bus": 7}, 1: {"bus": 9}}), "2 external grids"),
        (
            saved(switch={0: {"bus": 2, "element": 0, "et": "t", "closed": False}}),
            "buses 2, 5, 3 are an island",
        ),
        (saved()[:-9], "JSON is damaged"),
        ('{"buses": []}', "not a pandapower network"),
    ],
)
def test_a_pandapower_network_that_cannot_be_modelled_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
