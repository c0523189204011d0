"""Plays a round's game with the members' agents, in a thread of its own, before the round opens."""

import io
import logging
import secrets
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import Future
from statistics import median_low
from threading import Condition, Thread
from time import monotonic
from weakref import WeakKeyDictionary

import numpy as np

from peerwatt.chain.community.connection import PROSUMER
from peerwatt.markets.schedule.games import JOIN, MAX_VALUE, Question, all_games
from peerwatt.markets.schedule.maths.penalty import Scoring, Standing
from peerwatt.markets.schedule.maths.proposal import Schedule
from peerwatt.markets.schedule.options import Proposals
from peerwatt.model.errors import InputError, PeerwattError
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import Floats, Ints
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.inbox import Inbox
from peerwatt.oracle.timetable import Opening

Proposal = tuple[list[str], Schedule]
"""The members' addresses, and their lines."""
_SHARE_OF_TIME = 0.25
"""Of the time left to bid, how much one member may keep most others waiting in all."""


class _LeftOutError(Exception):
    """Members fell silent, or were too slow. The rest play again from the start, so that the result is theirs alone."""


class Sitting:
    """One game. The server's routes call `question_for` and `take`, while the game waits in `ask`.

    `seconds` is the time until bidding closes. `follows` is what went wrong in the game before.
    """

    def __init__(
        self,
        opening: Opening,
        scoring: Scoring,
        standings: dict[str, Standing],
        options: Proposals,
        seconds: float,
    ) -> None:
        self.timeline, self.grid, self.scoring = opening.delivery.timeline, opening.delivery.grid, scoring
        self._game, self._standings, self._patience = (
            all_games()[opening.mechanism],
            standings,
            options.answer_seconds,
        )
        self._settings = self._game.operators_keys.read(options.game, "schedule.game")
        self.members, self.abandoned = list(standings), False
        self.follows: BaseException | None = None
        self._open: dict[str, Question] = {}
        self._answers: dict[str, Sequence[float]] = {}
        self._arrivals: dict[str, float] = {}
        self._change, self._closes = Condition(), monotonic() + seconds
        self.result: Future[Proposal] = Future()
        Thread(target=self._play, daemon=True).start()

    @property
    def penalties(self) -> Ints:
        return np.array([self._standings[each].penalty(self.scoring) for each in self.members])

    @property
    def demerits(self) -> Ints:
        return np.array([self._standings[each].demerit(self.scoring) for each in self.members])

    def question_for(self, member: str) -> Question | None:
        return self._open.get(member)

    def take(self, member: str, question_id: str, values: Sequence[float]) -> None:
        """An answer that comes twice, or too late, changes nothing."""
        with self._change:
            if (question := self._open.get(member)) and question.id == question_id:
                if len(values) != question.size:
                    raise InputError(f"the answer has {len(values):,} numbers; give {question.size:,}")
                self._answers[member], self._arrivals[member] = values, monotonic()
                del self._open[member]
                self._change.notify()

    def ask(self, topic: str, rows: int, values: Sequence[Floats | Ints] = ()) -> Floats:
        count, slots = len(self.members), self.timeline.count
        if self.abandoned or count < self._game.fewest:
            raise InputError(
                f"{count} members are in the game for {self.timeline.label(0)}, which needs {self._game.fewest}; "
                f"each runs `peerwatt agent --mechanism {self._game.name}` against `peerwatt serve`"
            )
        posted = np.hstack([np.zeros((count, 0)), *(np.broadcast_to(row, (count, slots)) for row in values)])
        # Sums of answers can pass what an agent reads, and so one member could silence the others.
        posted = np.clip(np.nan_to_num(posted), -MAX_VALUE, MAX_VALUE)
        common = Question(
            id=secrets.token_hex(32),
            mechanism=self._game.name,
            start=self.timeline.start,
            slot_seconds=self.timeline.step,
            retail=self.grid.retail.tolist(),
            feed_in=self.grid.feed_in.tolist(),
            max_charge=self.grid.max_charge,
            scoring=self.scoring,
            topic=topic,
            values=[],
            size=rows * slots,
        )
        with self._change:
            own = zip(self.members, posted.tolist(), strict=True)
            self._answers, self._arrivals = {}, {}
            self._open = {member: common.model_copy(update={"values": row}) for member, row in own}
            self._change.wait_for(lambda: not self._open, self._patience)
            unanswered, self._open = self._open, {}
        if silent := unanswered.keys() | self._too_slow():
            self.members = [each for each in self.members if each not in silent]
            if topic != JOIN:
                logging.getLogger("peerwatt").info(
                    "the game leaves out %s, as silent or too slow", ", ".join(sorted(silent))
                )
            raise _LeftOutError
        return np.reshape([self._answers[each] for each in self.members], (count, rows, slots)).swapaxes(0, 1)

    def _too_slow(self) -> set[str]:
        usual = median_low(self._arrivals.values() or [0])
        for member, arrival in self._arrivals.items():
            self._delays[member] += max(arrival - usual, 0)
        return {member for member, delay in self._delays.items() if delay > self._most_delay}

    def _play(self) -> None:
        while not self.result.done():
            self._delays: dict[str, float] = defaultdict(float)
            self._most_delay = max(_SHARE_OF_TIME * (self._closes - monotonic()), self._patience)
            try:
                schedule = self._game.host(self, self._settings)
                schedule.check(self.grid.retail, self.grid.feed_in)
                self.result.set_result((self.members, schedule))
            except _LeftOutError:
                continue
            except Exception as error:
                self.result.set_exception(error)


_SITTINGS: WeakKeyDictionary[Inbox, Sitting] = WeakKeyDictionary()


def sitting_at(desk: Desk) -> Sitting | None:
    return _SITTINGS.get(desk.inbox)


def played(desk: Desk, opening: Opening, scoring: Scoring, options: Proposals) -> Proposal | None:
    """Return the result of the round's game, or None while that goes on.

    After a failure the game begins anew, and the failure stays the oracle's trouble until one ends well.
    """
    timeline, sitting = opening.delivery.timeline, sitting_at(desk)
    failure: BaseException | None = None
    if sitting and sitting.timeline.start != timeline.start:
        sitting.abandoned = True
        failure = PeerwattError(f"the game for {sitting.timeline.label(0)} did not end in time for its round")
    elif sitting and sitting.result.done():
        failure = sitting.result.exception()
    if not sitting or failure:
        seconds = opening.deadlines[0] - desk.community.now
        sitting = _SITTINGS[desk.inbox] = Sitting(opening, scoring, _standings(desk), options, seconds)
        if failure and not isinstance(failure, PeerwattError):
            raise failure
        sitting.follows = failure
    if not sitting.result.done() or sitting.result.exception():
        if sitting.follows:
            raise PeerwattError(str(sitting.follows))
        return None
    members, schedule = _SITTINGS.pop(desk.inbox).result.result()
    file, arrays = io.BytesIO(), {name: each for name, each in vars(schedule).items() if each is not None}
    np.savez(file, members=members, **arrays)
    desk.inbox.put(None, "game", "last", timeline.start.to_bytes(8) + file.getvalue(), replace=True)
    return members, schedule


def kept_result(desk: Desk, timeline: Timeline) -> Proposal | None:
    """Return what the last game gave, if that was for these slots. It outlasts a restart."""
    kept = desk.inbox.one(None, "game", "last")
    if kept[:8] != timeline.start.to_bytes(8):
        return None
    arrays = dict(np.load(io.BytesIO(kept[8:])))
    members, scoring = arrays.pop("members").tolist(), Scoring(int(arrays.pop("scoring")))
    return members, Schedule(scoring=scoring, **arrays)


def _standings(desk: Desk) -> dict[str, Standing]:
    members = [address for address, each in desk.community.members().items() if each.roles & PROSUMER]
    read = desk.community.markets["ScheduleMarket"].read_many("standingOf", [(each,) for each in members])
    return {member: Standing(**fields) for member, fields in zip(members, read, strict=True)}
