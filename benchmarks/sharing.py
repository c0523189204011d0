"""Times a month of sharing in quarter-hours against openenergyid, and holds the static key against its FIXED method.

Run it with `uv run benchmarks/sharing.py`. `uv` runs this file a second time for openenergyid, in an environment of
its own.
"""

import io
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

MEMBERS, DAYS, DAY_SLOTS = 100, 30, 96
SLOTS = DAYS * DAY_SLOTS
WHOLE = 10**9
TARGET, GROWTH = 100, 12
OPENENERGYID = ("--no-project", "--isolated", "--with", "openenergyid==0.4.0")


def month(members: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the Wh fed in by member and slot, and portions in billionths. A third only sell, and the rest only buy."""
    rng, sells = np.random.default_rng(1), np.arange(members) % 3 == 0
    sun = np.maximum(-np.cos(2 * np.pi * np.arange(SLOTS) / DAY_SLOTS), 0)
    wh = rng.integers(0, 400, (members, SLOTS))
    weights = rng.uniform(1, 3, members) * ~sells
    net = np.where(sells[:, None], 4 * wh * sun, -wh).astype(np.int64)
    return net, (weights / weights.sum() * WHOLE).astype(np.int64)


def sharing(members: int, key: str) -> Callable[[], Any]:
    """Return the call to time. Beyond what openenergyid does, it applies mandates and works out the bills."""
    from peerwatt.markets.sharing.maths.rule import Consent, Places, Prices, share_period

    net, portions = month(members)
    days = [slice(first, first + DAY_SLOTS) for first in range(0, SLOTS, DAY_SLOTS)]
    prices = Prices(np.full(SLOTS, 200_000), np.full(SLOTS, 190_000), np.ones(SLOTS, bool), 10_000)
    groups = 3 if key == "priority" else 1
    places = Places(groups, np.arange(members) // 3 % groups, portions if key == "static" else None)
    consent = Consent(*(np.full(members, each) for each in (500 * 10**9, 300_000, 80_000, 10_000)))
    return partial(share_period, net, days, prices, places, consent)


def seconds(call: Callable[[], Any], repeats: int) -> float:
    """Return the median CPU time."""
    taken = []
    for _ in range(repeats):
        start = time.process_time()
        call()
        taken.append(time.process_time() - start)
    return float(np.median(taken))


def peak_bytes(call: Callable[[], Any]) -> int:
    tracemalloc.start()
    call()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def run_openenergyid() -> bytes:
    """Return the seconds that FIXED takes, and the Wh that it lets each member sell or buy, as an `.npz` file.

    It is timed plainly, with every member in every table, and trimmed of the columns that hold only zeros.
    """
    import pandas as pd
    from openenergyid.energysharing import CalculationMethod, calculate, const
    from openenergyid.energysharing.data_formatting import create_multi_index_input_frame

    net, portions = month(MEMBERS)
    index = pd.date_range("2026-06-01", periods=SLOTS, freq="15min", tz="UTC")
    fed_in, drawn, key = (
        pd.DataFrame(each.T, index, dtype=float)
        for each in (np.maximum(net, 0), np.maximum(-net, 0), np.tile(portions[:, None] / WHOLE, SLOTS))
    )
    buys, file = portions > 0, io.BytesIO()
    plain, trimmed = (
        partial(calculate, create_multi_index_input_frame(*frames), CalculationMethod.FIXED)
        for frames in ((fed_in, drawn, key), (fed_in.loc[:, ~buys], drawn.loc[:, buys], key.loc[:, buys]))
    )
    result = plain()
    shared = fed_in - result[const.NET_INJECTION] - result[const.SHARED_ENERGY]
    np.savez(file, plain=seconds(plain, 5), trimmed=seconds(trimmed, 5), shared=shared.to_numpy().T)
    return file.getvalue()


def main() -> int:
    command = ["uv", "run", "--quiet", *OPENENERGYID, "python", __file__, "--openenergyid"]
    other = np.load(io.BytesIO(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))
    gap = np.abs(sharing(MEMBERS, "static")().shared / WHOLE - other["shared"]).max()
    plain, trimmed = other["plain"], other["trimmed"]
    print(
        f"openenergyid, FIXED: {plain:.2f} s of CPU time, {trimmed:.2f} s trimmed; `static` agrees to {gap:.0e} Wh"
    )
    met = gap < 1e-3
    for key in ("static", "dynamic", "priority"):
        small, large = sharing(MEMBERS, key), sharing(10 * MEMBERS, key)
        taken, memory = seconds(small, 31), peak_bytes(small)
        ratio, longer, larger = (
            plain / taken,
            seconds(large, 9) / taken,
            peak_bytes(large) / memory,
        )
        print(
            f"Peerwatt, {key}: {taken * 1e3:.1f} ms and {memory / 1e6:.1f} MB, "
            f"{ratio:,.0f} times as fast ({trimmed / taken:,.0f} trimmed); "
            f"ten times the members take {longer:.1f} times the time and {larger:.1f} times the memory"
        )
        met &= ratio >= TARGET and max(longer, larger) <= GROWTH
    return 0 if met else 1


if __name__ == "__main__":
    if "--openenergyid" in sys.argv:
        sys.stdout.buffer.write(run_openenergyid())
    else:
        sys.exit(main())
