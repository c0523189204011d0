"""A game between the oracle and players in this process. A wait ends when only the silent are left."""

import threading
from concurrent.futures import Future

import numpy as np
import pytest

from peerwatt.chain.community.settlement import Delivery
from peerwatt.homes.home import Home, Outlook
from peerwatt.markets.schedule.games import JOIN, MAX_VALUE, Question, Situation, all_games
from peerwatt.markets.schedule.hosting import Sitting
from peerwatt.markets.schedule.maths.penalty import Scoring, Standing
from peerwatt.markets.schedule.options import Proposals
from peerwatt.model.delivery import GridPrices
from peerwatt.model.errors import InputError
from peerwatt.model.timeline import Timeline
from peerwatt.oracle.timetable import Opening

SLOTS, GRID = Timeline(0, 3_600, 3), GridPrices(np.full(3, 144_000), np.full(3, 58_000))
PV = {"ann": [4_000, 3_000, 0], "bob": [0, 500, 0], "cat": [0, 0, 0], "dan": [2_000, 0, 3_000]}
SHORT = {"prospect": {"generations": 2}, "stackelberg": {"max_iterations": 40}}


@pytest.fixture
def played(monkeypatch):
    def play(
        mechanism, members, silent_from=None, *, delay=0, says=None, fallback=(GRID.retail, GRID.feed_in)
    ):
        """Dan answers so many questions, each so many seconds late, and then no more. Bidding lasts 100 s."""
        game, players, asked, clock = all_games()[mechanism], {}, [], [0]

        def answer_at_once(sitting):
            for name in members:
                if not (question := sitting.question_for(name)):
                    continue
                Question.model_validate(question.model_dump())
                asked.append(name)
                if name == "dan" and silent_from is not None and asked.count(name) > silent_from:
                    continue
                if question.topic == JOIN:
                    load, pv = np.array([1_000, 1_500, 800]), np.array(PV[name])
                    home = Situation(
                        SLOTS,
                        GRID,
                        load,
                        pv,
                        Home(),
                        Outlook(pv - load, GRID.retail, GRID.feed_in),
                        0,
                        fallback,
                    )
                    players[name] = game.player(home, game.members_keys.read({}, ""))
                values = players[name].answer(question.topic, np.reshape(question.values, (-1, 3)))
                if name == "dan":
                    clock[0] += delay
                    values = np.full(question.size, says) if says else values
                sitting.take(name, question.id, np.ravel(values).tolist())

        class Impatient(threading.Condition):
            def wait_for(self, predicate, timeout):
                answer_at_once(sitting.result(60))

        sitting = Future()
        monkeypatch.setattr("peerwatt.markets.schedule.hosting.Condition", Impatient)
        monkeypatch.setattr("peerwatt.markets.schedule.hosting.monotonic", lambda: clock[0])
        opening, scoring = (
            Opening(mechanism, (), Delivery(SLOTS, GRID, 0, 0)),
            Scoring(mechanism == "reputation"),
        )
        options = Proposals(live=True, game=SHORT.get(mechanism, {}))
        sitting.set_result(Sitting(opening, scoring, dict.fromkeys(members, Standing()), options, 100))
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


def test_a_member_that_answers_just_in_time_costs_a_quarter_of_the_bidding_and_is_left_out(played):
    left, schedule, asked = played("reputation", list(PV), delay=9)
    without, expected, _ = played("reputation", list(PV)[:3])
    assert (left, asked) == (without, 3)
    np.testing.assert_equal(schedule, expected)
    assert played("reputation", list(PV), delay=0.1)[0] == list(PV)


@pytest.mark.parametrize("says", [MAX_VALUE, -MAX_VALUE])
@pytest.mark.parametrize("mechanism", ["stackelberg", "reputation", "prospect"])
def test_the_wildest_answers_leave_the_others_questions_that_they_can_read(played, mechanism, says):
    assert played(mechanism, list(PV), says=says)[0] == list(PV)


def test_a_game_with_too_few_members_says_so(played):
    with pytest.raises(InputError, match=r"2 members are in the game for .*, which needs 3"):
        played("reputation", ["ann", "bob", "dan"], 1)


def test_a_timetable_has_a_file_or_a_live_game_and_none_of_a_members_keys():
    with pytest.raises(InputError, match="a live game needs no file"):
        Proposals.read({"live": True, "file": "schedule.csv"})
    with pytest.raises(InputError, match=r"schedule\.game has no key 'flexibility'"):
        all_games()["stackelberg"].operators_keys.read({"flexibility": 0}, "schedule.game")


@pytest.mark.parametrize("mechanism", ["stackelberg", "reputation", "prospect"])
def test_nobody_trades_at_a_price_that_sharing_would_beat(played, mechanism):
    def worst_margin(**own):
        _, schedule, _ = played(mechanism, list(PV), **own)
        wh = schedule["quantities"]
        return (schedule["payments"] - wh * np.where(wh > 0, earning, cost)).min()

    cost, earning = np.full(3, 102_000), np.full(3, 100_000)
    assert worst_margin() < 0 <= worst_margin(fallback=(cost, earning))
