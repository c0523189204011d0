"""Interleaves the rounds and the other parties on one chain, in an order that a seed decides."""

from collections import deque
from dataclasses import replace

import numpy as np

from tests.stateful.bystanders import Auditor, Backers, Savers
from tests.stateful.game import Game
from tests.stateful.greedy_owner import Owner
from tests.stateful.markets import ScheduleGame, SealedBidGame, WindGame
from tests.stateful.sharing import SharingGame
from tests.stateful.world import DEPOSITORS, PROSUMERS, World, address, unsettled

GAMES = (SealedBidGame, ScheduleGame, WindGame, SharingGame, SealedBidGame)
OPEN_TO_ALL = ("relay", "release", "disclose", "show", "refute", "uphold", "pay")
AT_ONCE = 5


class Table:
    """Attributes:
    halted: No rounds are started, since the operator is about to change.
    closing: The parties end what they have begun.
    """

    def __init__(self, node, seed):
        self.rng = np.random.default_rng(seed)
        self.world, self.games, self.mined = World(node, self.rng), {}, deque(maxlen=30)
        self.halted = self.closing = False
        self._parties = {party: party.play() for party in (Owner(self), Auditor(self), Backers(self))}
        self._answers, self._savers, self._started = {}, Savers(self.world), 0

    @property
    def steps(self):
        return self.world.steps.total()

    def play(self, steps):
        while self.steps < steps:
            is_open = not self.halted and not self.world.paused
            while is_open and sum(type(game) is not Game for game in self.games) < AT_ONCE:
                self.start(GAMES[self._started % len(GAMES)](self.world))
                self._started += 1
            if not self._advance():
                continue
            if self.rng.random() < 0.06:
                self._savers.act()
            while self.mined and self.rng.random() < 0.4:
                self._replay()

    def finish(self):
        """Let every round end, and everyone take everything out."""
        world, self.closing = self.world, True
        while self.games or self._parties:
            self._advance()
        for name in DEPOSITORS:
            world.withdraw(name, world.money[address(name)])
        assert world.node.coin_balance(world.vault.address) == 0

    def start(self, game):
        self.games[game] = game.play()

    def _advance(self):
        """Return whether a round made a move."""
        world, everyone = self.world, [*self.games, *self._parties]
        now = world.now
        if not (awake := [each for each in everyone if each.wakes_at <= now]):
            world.wait_until(min(each.wakes_at for each in everyone))
            return False
        game = world.any(awake)
        players = self.games if game in self.games else self._parties
        try:
            move = players[game].send(self._answers.pop(game, None))
        except StopIteration:
            del players[game]
            return False
        if isinstance(move, int):
            game.wakes_at = move
            return False
        self._answers[game] = self._make(game, move)
        if self._answers[game] and world.function(move.call).name == "open":
            game.id = max(world.live)
        if game.id is not None:
            game.observe()
        # An altered `open` that passed is a round like any other, which nobody looks after.
        for round_id in sorted(world.live.keys() - {each.id for each in self.games}):
            self.start((SharingGame if type(game) is SharingGame else Game)(world, round_id))
        return True

    def _make(self, game, move):
        """Send a move, after those who would take it over or alter it have had their try."""
        world, function, disturbed = self.world, self.world.function(move.call).name, False
        by_operator = move.name == "operator"
        move = move._replace(name=world.holder) if by_operator else move
        if self.rng.random() < 0.3:
            thief = world.any([name for name in (*PROSUMERS, "eve") if name != move.name])
            disturbed = not world.attempt(thief, move.call)
            assert not disturbed or not by_operator or function in OPEN_TO_ALL, f"anyone can {function}"
        cheats = game.operator == "cheating" if by_operator else self.rng.random() < 0.2
        altered = [self._altered(move.call) for _ in range(self.rng.integers(1, 24) if cheats else 0)]
        if world.attempt_until_mined(move.name, [call for call in altered if not game.aims_elsewhere(call)]):
            disturbed, game.tampered = True, game.tampered or by_operator

        refusal = world.attempt(move.name, move.call, is_sure=move.passes and not disturbed)
        excused = refusal and game.excuses(refusal)
        if move.passes is not None and (not disturbed or function == "open") and not excused:
            assert (refusal is None) == move.passes, f"round {game.id}, {function} by {move.name}: {refusal}"
        if not refusal and function != "open":
            self.mined.append((game.id, move))
        return not refusal

    def _replay(self):
        """No step runs twice. A signature whose member could not be locked the first time may yet join.

        A batch that only puts members off may do so again.
        """
        world, (round_id, move) = self.world, self.world.any(self.mined)
        function, free = world.function(move.call).name, world.free
        left = unsettled(world.community.round(round_id)) if function == "settle" else None
        if world.attempt(move.name, move.call) or move.repeats:
            return
        if left and (world.free, unsettled(world.community.round(round_id))) == (free, left):
            return
        assert function in ("relay", "bind", "selfReveal", "disclose", "declareShortage"), (
            f"{function} ran twice in round {round_id}"
        )
        assert function != "selfReveal" or world.free == free

    def _altered(self, call):
        """Flip a bit anywhere, or flip, cut or repeat a part of a batch."""
        entry = self.world.function(call)
        places = [place for place, each in enumerate(entry.inputs) if each["type"] == "bytes"]
        if not places or self.rng.random() < 0.25:
            return replace(call, data=call.data[:4] + self._flipped(call.data[4:]))
        args, place = entry.decode_call(call.data), self.world.any(places)
        data = args[place] or bytes(33)
        cut = self.rng.integers(len(data))
        args[place] = self.world.any(
            [self._flipped(data)] * 4 + [data[:cut], data[cut:], data + data[cut:], data * 2]
        )
        return replace(call, data=call.data[:4] + entry.encode(*args))

    def _flipped(self, data):
        return (int.from_bytes(data) ^ 1 << int(self.rng.integers(8 * len(data)))).to_bytes(len(data))
