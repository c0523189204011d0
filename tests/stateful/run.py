"""Plays rounds of all markets at once against the shipped contracts, in an order that a seed decides.

A step is one transaction that is put to the contracts, whether they take it or refuse it.
"""

import argparse
import time
from collections import deque
from dataclasses import replace

import numpy as np
from eth_abi import decode, encode
from eth_utils.abi import collapse_if_tuple

from peerwatt.chain.community.connection import PROSUMER
from peerwatt.chain.community.funds import deposit_calls
from peerwatt.chain.node.devnet import devnet
from tests.stateful.game import Game
from tests.stateful.markets import ScheduleGame, SealedBidGame, WindGame
from tests.stateful.sharing import SharingGame
from tests.stateful.world import DEPOSITORS, POOR, PROSUMERS, RICH, World, address

GAMES = (SealedBidGame, ScheduleGame, WindGame, SharingGame)
OPEN_TO_ALL = ("relay", "disclose", "show", "refute", "uphold", "pay")
AT_ONCE = 4
START = 1_750_000_000


class Run:
    def __init__(self, node, seed):
        self.rng = np.random.default_rng(seed)
        self.world, self.games, self.mined = World(node, self.rng), {}, deque(maxlen=60)
        self._answers, self._repairs, self._started = {}, [], 0

    @property
    def steps(self):
        return self.world.steps.total()

    def play(self, steps):
        while self.steps < steps:
            while sum(type(game) is not Game for game in self.games) < AT_ONCE:
                self._start(GAMES[self._started % len(GAMES)](self.world))
                self._started += 1
            self._advance()
            if self.rng.random() < 0.06:
                self._use_vault()
            while self.mined and self.rng.random() < 0.45:
                self._replay()

    def finish(self):
        """Let every round end, and everyone take everything out."""
        world = self.world
        while self.games:
            self._advance()
        for name in DEPOSITORS:
            self._withdraw(name, world.money[address(name)])
        assert world.node.coin_balance(world.vault.address) == 0

    def _start(self, game):
        self.games[game] = game.play()

    def _advance(self):
        awake = [game for game in self.games if game.wakes_at <= self.world.now]
        if not awake:
            self.world.wait_until(min(game.wakes_at for game in self.games))
            return
        game = self._any(awake)
        try:
            move = self.games[game].send(self._answers.pop(game, None))
        except StopIteration:
            del self.games[game]
            return
        if isinstance(move, int):
            game.wakes_at = move
            return
        self._answers[game] = self._make(game, move)
        if self._answers[game] and self._function(move.call).name == "open":
            game.id = max(self.world.live)
        if game.id is not None:
            game.observe()
        # An altered `open` that passed is a round like any other, which nobody looks after.
        for round_id in sorted(self.world.live.keys() - {each.id for each in self.games}):
            self._start((SharingGame if type(game) is SharingGame else Game)(self.world, round_id))

    def _make(self, game, move):
        """Send a move, after those who would take it over or alter it have had their try."""
        world, function, disturbed = self.world, self._function(move.call).name, False
        if self.rng.random() < 0.3:
            thief = self._any([name for name in (*PROSUMERS, "eve") if name != move.name])
            disturbed = not world.attempt(thief, move.call)
            assert not disturbed or move.name != "operator" or function in OPEN_TO_ALL, (
                f"anyone can {function}"
            )
        cheats = game.operator == "cheating" if move.name == "operator" else self.rng.random() < 0.15
        for _ in range(self.rng.integers(1, 12) if cheats else 0):
            altered = self._altered(move.call)
            if not game.aims_elsewhere(altered) and not world.attempt(move.name, altered):
                disturbed, game.tampered = True, game.tampered or move.name == "operator"
                break

        refusal = world.attempt(move.name, move.call)
        if move.passes is not None and (not disturbed or function == "open"):
            assert (refusal is None) == move.passes, f"round {game.id}, {function} by {move.name}: {refusal}"
        if not refusal and function != "open":
            self.mined.append((game.id, move))
        return not refusal

    def _replay(self):
        """No step runs twice. A signature whose member could not be locked the first time may yet join."""
        world, (round_id, move) = self.world, self._any(self.mined)
        function, free = self._function(move.call).name, world.free
        if world.attempt(move.name, move.call) or move.repeats:
            return
        assert function in ("relay", "bind", "selfReveal", "disclose"), (
            f"{function} ran twice in round {round_id}"
        )
        assert function != "selfReveal" or world.free == free

    def _altered(self, call):
        """Flip a bit anywhere, or flip, cut or repeat a part of a batch."""
        types = [collapse_if_tuple(each) for each in self._function(call).inputs]
        if "bytes" not in types or self.rng.random() < 0.25:
            return replace(call, data=call.data[:4] + self._flipped(call.data[4:]))
        args = list(decode(types, call.data[4:]))
        place = self._any([place for place, kind in enumerate(types) if kind == "bytes"])
        data = args[place] or bytes(33)
        cut = self.rng.integers(len(data))
        args[place] = self._any(
            [self._flipped(data)] * 4 + [data[:cut], data[cut:], data + data[cut:], data * 2]
        )
        return replace(call, data=call.data[:4] + encode(types, args))

    def _flipped(self, data):
        return (int.from_bytes(data) ^ 1 << int(self.rng.integers(8 * len(data)))).to_bytes(len(data))

    def _use_vault(self):
        """Pull a member's money, approval or role from under the rounds, or put one back."""
        world, name = self.world, self._any(PROSUMERS)
        member, market = address(name), self._any(list(world.community.markets.values())).address
        if self._repairs:
            assert not world.attempt(*self._repairs.pop())
        elif (choice := self.rng.integers(4)) == 0:
            assert world.attempt(name, world.vault.call("withdraw", world.free[member] + 1, member))
            self._withdraw(name, world.free[member])
            amount = POOR if name == "gus" else RICH
            self._repairs.append((name, *deposit_calls(world.community, member, amount), amount))
        elif choice == 1:
            assert not world.attempt(name, world.vault.call("setApproval", market, False))
            self._repairs.append((name, world.vault.call("setApproval", market, True)))
        elif choice == 2:
            assert not world.attempt(name, world.community.registry.call("resign"))
            self._repairs.append(("owner", world.community.registry.call("amend", member, 0, PROSUMER)))
        else:
            self._withdraw(name, world.free[member] // 1_000)

    def _withdraw(self, name, amount):
        assert not self.world.attempt(name, self.world.vault.call("withdraw", amount, address(name)), -amount)

    def _function(self, call):
        market = self.world.community.markets[self.world.community.market_name(call.to)]
        return next(entry for entry in market.abi.functions.values() if entry.hash[:4] == call.data[:4])

    def _any(self, choices):
        return choices[self.rng.integers(len(choices))]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--minutes", type=float, default=float("inf"), help="stop sooner, after so long")
    options, began = parser.parse_args(), time.monotonic()
    # Anvil hashes its whole state for every block, which slows a long run to a crawl. On a fork it does not.
    forgetful = ("--no-storage-caching", "--transaction-block-keeper", "64", "--prune-history")
    with (
        devnet(start_time=START) as empty,
        devnet(flags=("--fork-url", empty.url, "--no-rate-limit", *forgetful)) as node,
    ):
        run = Run(node, options.seed)
        while run.steps < options.steps and time.monotonic() - began < 60 * options.minutes:
            run.play(min(run.steps + 1_000, options.steps))
            print(f"{run.steps:,} steps in {time.monotonic() - began:,.0f} s", flush=True)
        run.finish()
    print(f"{run.steps:,} steps: {dict(run.world.steps)}")
    print(*(f"{' '.join(kind)}: {count:,}" for kind, count in sorted(run.world.outcomes.items())), sep="\n")
    print("in billing periods:", dict(run.world.seen))
    print("refusals:", dict(run.world.refusals.most_common()))


if __name__ == "__main__":
    main()
