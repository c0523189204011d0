from pathlib import Path

import pytest

from peerwatt import InputError
from peerwatt.homes.battery import Batteries
from peerwatt.simulation import player
from peerwatt.simulation.period import read_period
from peerwatt.simulation.scenarios import build_scenario, load_scenario
from peerwatt.simulation.source import Meters


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mechansim = 'vcg'", "unknown key 'mechansim'; did you mean 'mechanism'"),
        ("[battery]\nkhw = 3", "unknown key 'battery.khw'; did you mean"),
        ("[batery]\nkwh = 3", "unknown key 'batery'; did you mean 'battery'"),
        ("retail = 0.3", "it belongs under [tariff]"),
        ("[[tariff.periods]]\nform = '17:00'", "unknown key 'tariff.periods.1.form'; did you mean 'from'"),
        ("[[tariff.periods]]\nfrom = '25:00'", "'25:00' is no time of day"),
        ("mechanism = 'vgc'", "did you mean 'vcg'"),
        ("days = 0", "'days' is '0'; it should be greater than or equal to 1"),
        ("days = true", "'days' is 'True'"),
        ("start = 20250630", "'start' is '20250630'"),
        ("[battery]\nkwh = nan", "'battery.kwh' is 'nan'; it should be a finite number"),
        ("battery = 5", "it should be a table"),
        ("version = 2", "format version 2"),
        ("days = 1,5", "is not valid TOML"),
    ],
)
def test_wrong_scenario_names_the_file_and_the_key(tmp_path, text, message):
    (path := tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match=r"study\.toml") as caught:
        load_scenario(path, {})
    assert message in str(caught.value)


def test_flags_win_and_paths_start_where_they_were_written(tmp_path):
    (path := tmp_path / "study.toml").write_text(
        "days = 3\n[meters]\nfiles = ['a.csv']\n[battery]\nkw = 2", "utf-16"
    )

    scenario = load_scenario(path, {"days": 5, "battery.kwh": 4})

    assert (scenario.days, scenario.part(Batteries).kwh, scenario.part(Batteries).kw) == (5, 4, 2)
    assert scenario.part(Meters).files == [tmp_path / "a.csv"]
    assert load_scenario(path, {"meters.files": [Path("b.csv")]}).part(Meters).files == [Path.cwd() / "b.csv"]


def setting_of(tariff):
    values = {
        "start": "2025-07-04",
        "days": 2,
        "generated": {"members": 2},
        "meters": {"timezone": "Europe/Vienna"},
    }
    scenario = build_scenario(values | {"tariff": tariff}, {})
    return player.setting_of(scenario, read_period(scenario.source()))


def test_time_of_use_follows_the_local_clock_by_day_and_member():
    night = {"from": "22:00", "to": "06:00", "retail": 0.1}
    peak = {"from": "17:00", "to": "19:00", "days": ["fri"], "members": ["home-02"], "retail": 0.5}
    setting = setting_of({"retail": 0.2, "periods": [night, peak]})

    plain = [1] * 6 + [2] * 16 + [1] * 2
    friday_with_peak = [*plain[:17], 5, 5, *plain[19:]]
    assert (setting.retail[:, setting.reported] / 100_000).tolist() == [plain * 2, friday_with_peak + plain]


def test_feed_in_above_retail_throughout_is_refused_with_its_time():
    with pytest.raises(InputError, match=r"tariff: feed_in is 0.058 and retail only 0.01"):
        setting_of({"periods": [{"retail": 0.01}]})
