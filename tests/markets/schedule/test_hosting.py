"""A game between the oracle and players in this process. A wait ends when only the silent are left."""

import threading
from concurrent.futures import Future

import numpy as np
import pytest

from peerwatt.chain.community.settlement import Delivery
from peerwatt.homes.home import Home, Outlook
from peerwatt.markets.schedule.games import JOIN, Situation, all_games
from peerwatt.markets.schedule.hosting import Sitting
from peerwatt.markets.schedule.maths.penalty import Scoring, Standing
from peerwatt.markets.schedule.options import Proposals
from peerwatt.model.delivery import GridPrices
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline
from peerwatt.oracle.timetable import Opening

SLOTS, GRID = Timeline(0, 3_600, 3), GridPrices(np.full(3, 144_000), np.full(3, 58_000))
PV = {"ann": [4_000, 3_000, 0], "bob": [0, 500, 0], "cat": [0, 0, 0], "dan": [2_000, 0, 3_000]}


@pytest.fixture
def played(monkeypatch):
    def play(mechanism, members, silent_from=None):
        """Dan answers so many questions, and then no more."""
        game, players, asked = all_games()[mechanism], {}, []

        def answer_at_once(sitting):
            for name in members:
                if not (question := sitting.question_for(name)):
                    continue
                asked.append(name)
                if name == "dan" and silent_from is not None and asked.count(name) > silent_from:
                    continue
                if question.topic == JOIN:
                    load, pv = np.array([1_000, 1_500, 800]), np.array(PV[name])
                    home = Situation(
                        SLOTS, GRID, load, pv, Home(), Outlook(pv - load, GRID.retail, GRID.feed_in), 0
                    )
                    players[name] = game.player(home, game.members_keys.read({}, ""))
                values = players[name].answer(question.topic, np.reshape(question.values, (-1, 3)))
                sitting.take(name, question.id, np.ravel(values).tolist())

        class Impatient(threading.Condition):
            def wait_for(self, predicate, timeout):
                answer_at_once(sitting.result(60))

        sitting = Future()
        monkeypatch.setattr("peerwatt.markets.schedule.hosting.Condition", Impatient)
        opening, scoring = (
            Opening(mechanism, (), Delivery(SLOTS, GRID, 0, 0)),
            Scoring(mechanism == "reputation"),
        )
        options = Proposals(live=True, game={"generations": 2} if mechanism == "prospect" else {})
        sitting.set_result(Sitting(opening, scoring, dict.fromkeys(members, Standing()), options))
        left, schedule = sitting.result().result.result(60)
        return left, vars(schedule), asked.count("dan")

    return play


@pytest.mark.parametrize("silent_from", [0, 2])
@pytest.mark.parametrize("mechanism", ["stackelberg", "reputation", "prospect"])
def test_a_silent_member_costs_one_wait_and_the_rest_get_the_result_of_a_game_without_it(
    played, mechanism, silent_from
):
    left, schedule, asked = played(mechanism, list(PV), silent_from)
    without, expected, _ = played(mechanism, list(PV)[:3])
    assert (left, asked) == (without, silent_from + 1)
    np.testing.assert_equal(schedule, expected)
    assert not np.array_equal(played(mechanism, list(PV))[1]["quantities"][:3], expected["quantities"])


def test_a_game_with_too_few_members_says_so(played):
    with pytest.raises(InputError, match=r"2 members are in the game for .*, which needs 3"):
        played("reputation", ["ann", "bob", "dan"], 1)


def test_a_timetable_has_a_file_or_a_live_game_and_none_of_a_members_keys():
    with pytest.raises(InputError, match="a live game needs no file"):
        Proposals.read({"live": True, "file": "schedule.csv"})
    with pytest.raises(InputError, match=r"schedule\.game has no key 'flexibility'"):
        all_games()["stackelberg"].operators_keys.read({"flexibility": 0}, "schedule.game")
