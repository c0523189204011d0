"""Flats that look like channels, directions like qualities, and totals like readings."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from peerwatt.model.errors import InputError

WH = np.random.default_rng(3).integers(50, 900, 96).tolist()
START = datetime(2025, 2, 13)


def rows(line, minutes=60, wh=WH):
    """In `line`, `t` is the start, `e` the end, and `v` the value in thousands."""
    times = [f"{START + timedelta(minutes=minutes * n):%Y-%m-%d %H:%M}" for n in range(len(wh) + 1)]
    return "".join(line.format(t=times[n], e=times[n + 1], v=v / 1000) + "\n" for n, v in enumerate(wh))


@pytest.mark.parametrize("names", [("B1", "B2"), ("A1", "B7"), ("A1", "E1")])
def test_flats_are_not_australian_channels(read, names):
    text = "start,Flat,Usage (kWh)\n" + "".join(rows(f"{{t}},{name},{{v}}") for name in names)
    data = read(text, columns={"Flat": "member"})
    assert data.load_wh.tolist() == [WH, WH]
    with pytest.raises(InputError, match="Flat=member"):
        read(text.replace(f",{names[1]},0", f",{names[1]},1"))


@pytest.mark.parametrize(("drawn", "fed"), ["IE", "CF"])
def test_a_direction_is_not_a_quality(read, drawn, fed):
    text = "start,Flag,Usage (kWh)\n" + rows(f"{{t}},{drawn},{{v}}") + rows(f"{{t}},{fed},0.002")
    with pytest.raises(InputError, match="Flag=register"):
        read(text)
    with pytest.raises(InputError, match="which way each flows"):
        read(text, columns={"Flag": "register"})
    data = read(text, columns={"Flag": "register", drawn: "import", fed: "export"})
    assert (data.load_wh.tolist(), data.pv_wh.sum(), data.estimated) == ([WH], 2 * len(WH), None)


@pytest.mark.parametrize(
    ("header", "good", "worse"),
    [("Read type", "A", "E"), ("Metodo_obtencion", "R", "E"), ("Status", "Abgelesen", "Schätzwert")],
)
def test_measured_replaces_estimated(read, header, good, worse):
    data = read(f"start,Usage (kWh),{header}\n" + rows(f"{{t}},9,{worse}") + rows(f"{{t}},{{v}},{good}"))
    assert data.load_wh.tolist() == [WH]


@pytest.mark.parametrize(
    "kinds", [("Electric", "Heating"), ("El", "Varme"), ("Áram", "Földgáz"), ("ELEC", "Propane")]
)
def test_rows_of_other_commodities(read, kinds):
    text = (
        "start,meter,type,Usage (kWh)\n" + rows(f"{{t}},1,{kinds[0]},{{v}}") + rows(f"{{t}},2,{kinds[1]},3")
    )
    assert read(text).load_wh.tolist() == [WH]


@pytest.mark.parametrize("other", ["Zużycie gazu", "Lämmönkulutus", "Heat consumption", "Consumo metano"])
def test_columns_of_other_commodities(read, other):
    assert read(f"start,Usage (kWh),{other} (kWh)\n" + rows("{t},{v},3")).load_wh.tolist() == [WH]


def test_an_unknown_kind_beside_electricity_is_told(read):
    text = "start,meter,Tyyppi,Kulutus (kWh)\n" + rows("{t},1,Sähkö,{v}") + rows("{t},2,Jäähdytys,{v}")
    assert any("'Jäähdytys' in 'Tyyppi' is taken as electricity" in note for note in read(text).notes)


def test_a_file_named_gas_is_told(summary, tmp_path):
    (path := tmp_path / "gas_2025.csv").write_text("start,Usage (kWh)\n" + rows("{t},{v}"))
    assert any("its name says gas" in warning for warning in summary(path)["warnings"])


@pytest.mark.parametrize(("name", "columns"), [("Base", {"Base": "import"}), ("Import", {})])
def test_unused_registers_are_no_load_beside_an_import(read, name, columns):
    text = f"start,{name} (kWh),Consommation HP (kWh),Consommation HC (kWh)\n" + rows("{t},{v},0,0")
    assert read(text, columns=columns).load_wh.tolist() == [WH]


def test_a_short_counter_is_not_summed(read):
    text = "start,Bezug (kWh)\n" + rows("{t},{v}", wh=np.cumsum([0, *WH[:7]]).tolist())
    with pytest.raises(InputError, match="may be a running counter"):
        read(text)
    assert read(text, columns={"Bezug (kWh)": "counter"}).load_wh.tolist() == [WH[:7]]


def test_power_that_ends_in_its_energy(read):
    watts = [4 * wh for wh in WH]
    assert read("start,Import (kW)\n" + rows("{t},{v}", 15, [*watts, sum(WH)])).load_wh.tolist() == [WH]


def test_a_dated_row_that_is_labelled_as_a_total(read):
    text = "start,Usage (kWh),Info\n" + rows("{t},{v},") + "2025-02-17 00:00,70.5,Summe\n"
    assert read(text).load_wh.tolist() == [WH]


@pytest.mark.parametrize(
    "top", ["Periodeslutt", "Godzina zakończenia", "endtimestamp", "Valori alla fine dell'intervallo\nData"]
)
def test_words_for_the_end(read, top):
    lines = rows("{e},{v}").splitlines()[5:40]
    data = read("\n".join([f"{top},Import (kWh)", *lines]), timezone="+00:00")
    assert data.timeline.start % 86_400 == 5 * 3_600


def test_green_button_blocks_that_link_only_upwards(read):
    def channel(flow, wh):
        readings = "".join(f"<IntervalReading><value>{value}</value></IntervalReading>" for value in wh)
        return (
            f'<entry><link rel="self" href="/M/{flow}"/><link rel="related" href="/T/{flow}"/>'
            f'<link rel="related" href="/B/{flow}"/><content><MeterReading/></content></entry>'
            f'<entry><link rel="self" href="/T/{flow}"/><content><ReadingType><uom>72</uom><flowDirection>{flow}'
            "</flowDirection><intervalLength>3600</intervalLength></ReadingType></content></entry>"
            f'<entry><link rel="up" href="/B/{flow}"/><content><IntervalBlock><interval><start>1739404800'
            f"</start></interval>{readings}</IntervalBlock></content></entry>"
        )

    data = read(f"<feed>{channel(1, WH)}{channel(19, WH[::-1])}</feed>")
    assert (data.load_wh.tolist(), data.pv_wh.tolist()) == ([WH], [WH[::-1]])
