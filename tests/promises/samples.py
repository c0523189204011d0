"""Writes the files that a release's runs and rounds start from, through the release itself where it can."""

from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from peerwatt import Key
from tests.promises.command import run
from tests.promises.rounds import DAY, MECHANISMS, SURPLUS_KWH

_HOURS = [(DAY + timedelta(hours=hour)).isoformat() for hour in range(24)]
_TARIFF = "[tariff]\nretail = 0.28\nfeed_in = 0.07\n"
_METERED = f"""forecast = "perfect"
currency = "EUR"
[meters]
files = ["tidy.csv"]
{_TARIFF}"""
_SCENARIOS = {
    "agv": f"""start = {DAY.date()}
seed = 3
{_METERED}[[tariff.periods]]
from = "17:00"
to = "21:00"
days = ["mon"]
retail = 0.41
[battery]
kwh = 4
members = ["dan"]
[sealed_bid]
relayed = true
[feeder]
file = "jin18"
[network_charge]
base_share = 0.1
sweep = [1.0]
""",
    "wind": "[generated]\nmembers = 3\n[battery]\nkwh = 6.4\n[wind]\nfarm_kw = 20\nscenarios = 10\n",
    "stackelberg": f"{_METERED}[stackelberg]\nflexibility = 0.2\n",
    "reputation": f'{_METERED}[reputation]\nprosumers = [{{ name = "dan", lowest_price = 0.1 }}]\n',
    "prospect": f"{_METERED}[prospect]\nsteps = 10\npopulation = 5\ngenerations = 2\n",
}
_DEMO = """version = 1
name = "A summer day among twelve homes"
days = 1
warm_up_days = 7
currency = "$"

[battery]
kwh = 6.4
members = ["home-01", "home-04", "home-05", "home-09"]
"""
_TIMETABLE = f"""round_slots = 3
bidding_seconds = 7200
stage_seconds = 900
{_TARIFF}[sealed_bid]
order_limit_kwh = 5
[wind]
producer = "{Key.development("farm").address}"
farm_kw = 20
prices = "prices.csv"
[schedule]
file = "schedule.csv"
"""


def write_study_files(folder: Path) -> None:
    (folder / "scenarios").mkdir(parents=True)
    rows = [f"{time},{name},{3 - kwh},3\n" for time in _HOURS for name, kwh in SURPLUS_KWH.items()]
    (folder / "export.csv").write_text("time,member,load_kwh,pv_kwh\n" + "".join(rows))
    run("meters", folder / "export.csv", "--out", folder / "scenarios" / "tidy.csv")
    (folder / "export.csv").unlink()
    for mechanism, keys in _SCENARIOS.items():
        text = _template("scenario.toml", mechanism).replace("days = 7", "days = 1")
        (folder / "scenarios" / f"{mechanism}.toml").write_text(text + keys)
    (folder / "bids.csv").write_text("slot,member,side,kwh,price\n12,a,sell,3,0.06\n12,b,buy,2,0.14\n")
    (folder / "sealed-bid-demo.toml").write_text(_DEMO)


def write_operator_files(folder: Path, schedule: Path) -> None:
    folder.mkdir()
    (folder / "schedule.csv").write_bytes(schedule.read_bytes())
    rows = [f"{time},0.1{hour % 3},{(0.02, 0.25, 0.1)[hour % 3]}\n" for hour, time in enumerate(_HOURS)]
    (folder / "prices.csv").write_text("time,day_ahead_price,imbalance_price\n" + "".join(rows))
    for mechanism in MECHANISMS:
        (folder / f"{mechanism}.toml").write_text(_template("timetable.toml", mechanism) + _TIMETABLE)


def _template(file: str, mechanism: str) -> str:
    with TemporaryDirectory() as folder:
        run("init", folder, "--mechanism", mechanism)
        return Path(folder, file).read_text()
