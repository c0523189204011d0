"""Plays a game for a household in every round, signs the line that fits its plan, and hands in the readings."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import ValidationError

from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.keys import Key, sign_digest
from peerwatt.homes.home import Outlook
from peerwatt.markets.schedule.client import ScheduleMember
from peerwatt.markets.schedule.contract.record import ScheduleRecord
from peerwatt.markets.schedule.games import JOIN, Player, Question, Situation, all_games, answer_digest
from peerwatt.markets.schedule.limits import member_limits
from peerwatt.member.account import Connection
from peerwatt.member.agent import AgentKind, Brief, measured
from peerwatt.member.fallback import fallback_prices
from peerwatt.model.delivery import GridPrices
from peerwatt.model.errors import InputError, NodeError
from peerwatt.model.stored import write_atomically
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.model.units import WH_PER_KWH

_WAIT_SECONDS = {"GET": 1, "POST": 10}
"""In a game it waits for the others. Agents that went back to polling would make each other late, by turns."""
_log = logging.getLogger("peerwatt")


class GameAgent(ScheduleMember):
    """Its plan lives in memory from the game to the signing. Stopped in between, it stays out of that round."""

    def __init__(self, mechanism: str, connection: Connection, key: Key, brief: Brief) -> None:
        community, folder, gateway = connection
        if not gateway:
            raise InputError("a game is played through the operator's server; give --server URL")
        if self._contract not in community.markets:
            raise InputError(f"this community has not deployed {self._contract}, so it has no games")
        super().__init__(community, key, folder, gateway)
        self._server, self._brief, self._game = gateway, brief, all_games()[mechanism]
        self._guard.default_budget = brief.max_lock
        self._preferences = self._game.members_keys.read(brief.preferences, "--set")
        brief.history(3_600)
        self._readings = brief.meter_readings()
        self.reports = bool(brief.meter and self._readings)
        self._games: dict[int, tuple[Situation, Player]] = {}
        self._reported: set[str] = set()

    def step(self) -> None:
        with self._brief.attempt("the game"):
            question = self._asked("GET")
            while question:
                question = self._asked("POST", self._answer(question))
        for record in self._recent():
            with self._brief.attempt(f"round {record.id}"):
                if record.timeline.start in self._games and self._can_join(record):
                    self._sign_planned(record)
                elif self.address in record.locked() and not record.finished:
                    self._stand_guard(record)
                    self._report(record)

    def _asked(self, method: str, body: dict[str, Any] | None = None) -> Question | None:
        path = f"/game/{self.address}?wait={_WAIT_SECONDS[method]}"
        asked = self._server.request(method, path, body).get("question")
        try:
            return Question.model_validate(asked) if asked else None
        except ValidationError:
            raise NodeError(f"{self._server.host} asks what this Peerwatt cannot read; upgrade it") from None

    def _answer(self, question: Question) -> dict[str, Any]:
        if question.mechanism != self._game.name:
            raise InputError(f"the operator plays {question.mechanism}; give that as --mechanism")
        if question.topic == JOIN:
            situation = self._situation(question)
            self._games = {start: game for start, game in self._games.items() if start > self._community.now}
            self._games[question.start] = situation, self._game.player(situation, self._preferences)
        if question.start not in self._games:
            raise InputError("it began before this agent started, so the agent stays out")
        try:
            posted = np.reshape(question.values, (-1, len(question.retail)))
            values = (
                np.ravel(self._games[question.start][1].answer(question.topic, posted)).astype(float).tolist()
            )
        except ValueError:
            raise NodeError(
                f"{self._server.host} asks '{question.topic[:20]}' with the wrong numbers"
            ) from None
        digest = answer_digest(self._community.markets[self._contract], question.id, values)
        return {
            "question": question.id,
            "values": values,
            "signature": f"0x{sign_digest(self._key, digest).hex()}",
        }

    def _situation(self, question: Question) -> Situation:
        """The last day measured repeats until a day after the round, so that no battery is emptied at its end."""
        brief, slots = self._brief, len(question.retail)
        timeline = Timeline(question.start, question.slot_seconds, slots)
        horizon = replace(timeline, count=slots + DAY // timeline.step)
        (load,), (pv,) = brief.past_days(horizon)
        grid = GridPrices(np.array(question.retail), np.array(question.feed_in), question.max_charge)
        own = self._limits().prices(timeline) or grid
        outlook = Outlook(
            pv - load, *(np.resize(prices, horizon.count) for prices in (own.retail, own.feed_in))
        )
        penalty = self._community.markets[self._contract].read("penaltyOf", self.address, question.scoring)
        home = brief.home(timeline.step)
        cost, earning = fallback_prices(self._server, self.address, timeline, own)
        fallback = (cost, earning + grid.max_charge)
        return Situation(timeline, grid, load[:slots], pv[:slots], home, outlook, int(penalty), fallback)

    def _sign_planned(self, record: ScheduleRecord) -> None:
        situation, player = self._games[record.timeline.start]
        (load, fed_in), grid = player.intent, situation.grid
        (limits,) = member_limits(
            situation.timeline, grid, fed_in[None], grid.feed_in[None] + grid.max_charge, grid.retail[None]
        )
        offer = self._server.offer(record.id, self.address) or b""
        self.sign(record.id, offer, replace(limits, collateral=self._brief.max_lock))
        _log.debug("round %d: signed its line", record.id)
        if self._brief.plan_file:
            kwh = np.array([load, situation.pv_wh - load - fed_in, fed_in]).T / WH_PER_KWH
            rows = (
                f"{situation.timeline.label(slot)},{a},{b},{c}\n"
                for slot, (a, b, c) in enumerate(kwh.tolist())
            )
            write_atomically(self._brief.plan_file, "time,load_kwh,charge_kwh,fed_in_kwh\n" + "".join(rows))

    def _report(self, record: ScheduleRecord) -> None:
        meter, timeline = self._brief.meter, record.timeline
        due = record.stage == Stage.DELIVERING and self.address in record.metered - record.posted.keys()
        if not (due and meter and self._readings) or record.identity in self._reported:
            return
        if self._community.now < timeline.end or not (shown := measured(self._readings, timeline)):
            return
        wh = shown.surplus_wh[0]
        if record.rules.scored:
            if not (home := measured(self._brief.history, timeline)):
                return
            wh = np.concatenate([wh, home.pv_wh[0]])
        self._post_readings(record, meter, wh)
        self._reported.add(record.identity)
        _log.debug("round %d: handed in the readings", record.id)


AGENTS = [AgentKind(tuple(all_games()), GameAgent, ("--set", "--plan"))]
