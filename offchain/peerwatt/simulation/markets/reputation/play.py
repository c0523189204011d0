"""Plays the reputation game by the chosen method, and the paper's three scenes beside it."""

from collections.abc import Iterable

from peerwatt.mechanisms.reputation.penalty import FEWEST_SLOTS
from peerwatt.model.errors import InputError
from peerwatt.model.scenario import Meters
from peerwatt.simulation.markets.reputation.findings import Comparison, add_findings
from peerwatt.simulation.markets.reputation.options import METHODS, ReputationOptions
from peerwatt.simulation.markets.reputation.prosumers import Prosumers
from peerwatt.simulation.markets.reputation.scene import Scene
from peerwatt.simulation.markets.reputation.sites import Sites, generate_all
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.period import read_period
from peerwatt.simulation.setting import Setting

FEWEST_PROSUMERS = 3


def play(setting: Setting) -> Outcome:
    options = setting.scenario.part(ReputationOptions)
    _check(setting, options)
    compared, main = _compared(setting, options), Scene(setting, options.method, aside=False)
    comparison = None
    if compared:
        same = compared is setting
        scenes = {
            method: main if same and method == main.method else Scene(compared, method, aside=True)
            for method in METHODS
        }
        comparison = Comparison(compared, scenes, *_play(compared, scenes.values()).own_costs())
    if compared is not setting:
        _play(setting, [main])
    outcome = main.venue.outcome()
    add_findings(setting, outcome, main, comparison)
    return outcome


def _play(setting: Setting, scenes: Iterable[Scene]) -> Prosumers:
    prosumers = Prosumers(setting)
    for turn in setting.turns():
        forecast = prosumers.next_forecast(turn.slots)
        for scene in scenes:
            scene.play(turn, prosumers, forecast)
    return prosumers


def _compared(setting: Setting, options: ReputationOptions) -> Setting | None:
    """Return the setting of the three scenes, which start with the run and may outlast it."""
    days = options.compare_days
    if days == 0:
        return None
    if days in (None, len(setting.timeline.part(setting.reported).days())):
        return setting
    scenario = setting.scenario.model_copy(update={"days": days})
    try:
        period = read_period(scenario, lambda _: generate_all(setting.scenario))
        return Setting(scenario, period, progress=setting.progress)
    except InputError as error:
        cause = str(error).replace("--days", "it")
        raise InputError(f"reputation.compare_days is {days}, but {cause}") from None


def _check(setting: Setting, options: ReputationOptions) -> None:
    from_files = bool(setting.scenario.part(Meters).files)
    if from_files and any(each.generated for each in options.prosumers):
        raise InputError("reputation.prosumers: pv_kw and wind_kw make up data; drop them, or meters.files")
    if len(setting.members) < FEWEST_PROSUMERS:
        key = "reputation.prosumers" if isinstance(setting.data, Sites) else "generated.members"
        raise InputError(
            f"the reputation game needs {FEWEST_PROSUMERS} prosumers or more, and "
            f"{'meters.files' if from_files else key} gives {len(setting.members)}; add some"
        )
    if (slots := setting.reported.stop - setting.reported.start) < FEWEST_SLOTS:
        raise InputError(
            f"a demerit needs {FEWEST_SLOTS} slots, as the best and worst are dropped, and meters.files has "
            f"{slots} to play; give more readings"
        )
