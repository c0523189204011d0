"""Sealed-bid clearing, a year with batteries, and the command's start, each against a reference in the same run.

uv run python benchmarks/sealed_bid.py [METERS.csv]
"""

import json
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

from peerwatt.homes.battery import Battery
from peerwatt.homes.home import Outlook
from peerwatt.markets.sealed_bid.maths.allocation import Book
from peerwatt.markets.sealed_bid.maths.clearing import clear_slot
from peerwatt.markets.sealed_bid.maths.payments import mechanisms
from peerwatt.markets.sealed_bid.maths.priors import Priors
from peerwatt.markets.sealed_bid.maths.rules import Rules
from peerwatt.simulation.player import play
from peerwatt.simulation.scenarios import build_scenario

FLOOR, CEILING = 58_000, 144_000
# pymarket needs pandas below 3, and so an environment of its own.
PYMARKET = """
import json, sys, time, warnings
import pymarket
warnings.simplefilter("ignore")
market, times = pymarket.Market(), []
for user, (wh, price) in enumerate(json.load(sys.stdin)):
    market.accept_bid(abs(wh) / 1e3, price / 1e6, user, wh < 0)
for _ in range(5):
    start = time.perf_counter()
    market.run("huang")
    times.append(time.perf_counter() - start)
print(min(times))
"""


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def random_book(count: int) -> Book:
    rng = np.random.default_rng(count)
    quantity = rng.integers(100, 5_000, count) * rng.choice([1, -1], count)
    return Book(quantity, rng.integers(FLOOR, CEILING, count), np.zeros(count, np.int64), FLOOR, CEILING)


def clear(mechanism: str, book: Book) -> None:
    fresh = Book(book.quantity, book.price, book.reputation, FLOOR, CEILING)  # with nothing cached
    rules = Rules(mechanism, mechanisms()[mechanism].bounds, FLOOR, CEILING, 5_000, 256, 0)
    clear_slot(fresh, rules, lambda: Priors.uniform(len(book.price), FLOOR, CEILING), 0)


def clearing() -> None:
    book = random_book(1_000)
    libraries = ["--with", "pymarket", "--with", "pandas<3", "--with", "setuptools<80"]
    command = ["uv", "run", "--quiet", "--no-project", "--isolated", *libraries, "python", "-c", PYMARKET]
    orders = json.dumps(np.column_stack([book.quantity, book.price]).tolist())
    theirs = float(
        subprocess.run(command, input=orders, stdout=subprocess.PIPE, text=True, check=True).stdout
    )
    ours = seconds(partial(clear, "agv", book))
    print(
        f"agv, 1,000 bids, 256 draws: {ours:.4f} s, {theirs / ours:.1f} times as fast as pymarket's Huang auction"
    )

    book = random_book(100_000)
    ours, sort = seconds(partial(clear, "vcg", book), 15), seconds(partial(np.argsort, book.price), 15)
    print(f"vcg, 100,000 bids: {ours:.4f} s, {ours / sort:.1f} times one argsort of the prices")

    for mechanism, count in (("agv", 1_000), ("vcg", 100_000)):
        small, large = (partial(clear, mechanism, random_book(each)) for each in (count, 10 * count))
        slower, larger = seconds(large) / seconds(small), peak_bytes(large) / peak_bytes(small)
        print(
            f"{mechanism}, {10 * count:,} bids against {count:,}: {slower:.1f} times the time, {larger:.1f} the memory"
        )


def battery_program(battery: Battery, outlook: Outlook) -> None:
    """One least-cost schedule. A reserve price is the difference of two."""
    slots = len(outlook.surplus)
    one, zero = np.eye(slots), np.zeros((slots, slots))
    storage = [zero, zero, -battery.efficiency * one, one / battery.efficiency, one - np.eye(slots, k=-1)]
    limits = np.repeat([np.inf, np.inf, battery.slot_wh, battery.slot_wh, battery.capacity_wh], slots)
    linprog(
        np.concatenate([outlook.retail, -outlook.feed_in, np.zeros(3 * slots)]),
        A_eq=np.block([[-one, one, one, -one, zero], storage]),
        b_eq=np.concatenate([outlook.surplus, np.zeros(slots)]),
        bounds=np.column_stack([np.zeros(5 * slots), limits]),
    )


def year(meters: list[Path]) -> None:
    scenario = build_scenario({} if meters else {"days": 364}, {"meters.files": meters, "battery.kwh": 6.4})
    start = time.perf_counter()
    setting = play(scenario, chain=False).setting
    ours, battery = time.perf_counter() - start, setting.batteries[0]
    assert battery
    # Half a day and the day after: the mean horizon of a slot's reserve price.
    sample = [
        outlook for first in range(36, 8_000, 720) for outlook in setting.outlooks(slice(first, first + 12))
    ]
    each = seconds(lambda: [battery_program(battery, outlook) for outlook in sample], 3) / len(sample)
    theirs = each * setting.surplus[:, setting.reported].size
    print(
        f"A year with batteries: {ours:.1f} s, {theirs / ours:.1f} times as fast as one LP per member and slot"
    )


def start_up() -> None:
    ours, numpy = (
        seconds(partial(subprocess.run, command, stdout=subprocess.DEVNULL, check=True), 9)
        for command in (
            [str(Path(sys.executable).with_name("peerwatt")), "--help"],
            [sys.executable, "-c", "import numpy"],
        )
    )
    print(f"peerwatt --help: {ours:.3f} s, {ours / numpy:.2f} times the import of NumPy")


if __name__ == "__main__":
    clearing()
    year([Path(each) for each in sys.argv[1:]])
    start_up()
