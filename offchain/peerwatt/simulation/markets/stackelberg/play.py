"""Plays the members' own case, and beside it the same homes without their batteries."""

import numpy as np

from peerwatt.simulation.markets.stackelberg.case import Case
from peerwatt.simulation.markets.stackelberg.comparison import add_comparison
from peerwatt.simulation.markets.stackelberg.findings import add_findings
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.setting import Setting


def play(setting: Setting) -> Outcome:
    own = Case(setting)
    cases = [Case(setting, aside=True), own] if any(setting.batteries) else [own]
    for turn in setting.turns():
        for case in cases:
            case.play(turn)
    outcome = own.venue.outcome()
    outcome.load_wh = np.hstack([game.lived.load_wh for game in own.games])
    add_findings(setting, outcome, own.games)
    add_comparison(setting, outcome, cases)
    return outcome
