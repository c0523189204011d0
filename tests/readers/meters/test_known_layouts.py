import pytest

from peerwatt.model.errors import InputError
from peerwatt.readers.meters.known_layouts import FOLDER, read_layout
from peerwatt.readers.meters.options import MeterOptions
from peerwatt.readers.meters.survey import survey_meters

OWN = 'name = "Mine"\nheaders = ["Wann", "X1"]\ntimezone = "Europe/Vienna"\nstamp = "end"\n[columns]\nX1 = "export Wh"'
EXPORT = ["Wann;X1", "2025-07-01 13:00;5", "2025-07-01 14:00;3"]


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.toml")), ids=lambda path: path.stem)
def test_each_layout_reads_its_sample(path):
    layout, samples = read_layout(path), {*FOLDER.glob(f"{path.stem}.*")} - {path}
    survey = survey_meters([*samples], MeterOptions())
    totals = {name: survey.total_wh(name) for name in ("load", "pv", "import", "export")}
    assert survey.files[0].facts["Layout"] == [layout.name]
    assert {name: wh / 1000 for name, wh in totals.items() if wh is not None} == layout.sample_kwh


def test_a_users_layout_stands_in_for_flags_and_gives_way_to_them(save, summary):
    arguments = save(EXPORT), "--layout", save(OWN, "mine.toml")
    result = summary(*arguments)
    assert (result["start"], result["export_kwh"]) == ("2025-07-01T12:00:00+02:00", 0.008)
    result = summary(*arguments, "--stamp", "start", "--column", "X1=pv kWh")
    assert (result["start"], result["pv_kwh"]) == ("2025-07-01T13:00:00+02:00", 8)


def test_a_wrong_layout_is_refused_by_its_name(save, summary):
    with pytest.raises(InputError, match=r"mine\.toml: stamp.*'middle'"):
        summary(save(EXPORT), "--layout", save(OWN.replace('"end"', '"middle"'), "mine.toml"))
