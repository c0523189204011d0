"""CPU time and memory of reading a year of half-hours, against a bare `pandas.read_csv` with dates parsed.

    uv run python benchmarks/meters.py [--homes 300] [--repeats 2]

Each read runs in a process of its own, and the fastest counts. Imports are not timed. Needs Linux or macOS.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from peerwatt.readers.meters.community import read_meters
from peerwatt.readers.meters.options import MeterOptions

HALF_HOURS = 365 * 48
MAX_RATIO, MAX_GB = 3, 2


def write_homes(path: Path, homes: int) -> int:
    """Write a tidy file of seeded random readings, and return their load in Wh."""
    times = pd.date_range("2025-01-01", periods=HALF_HOURS, freq="30min").strftime("%Y-%m-%dT%H:%M:%SZ")
    times, kwh = times.tolist(), [f"{wh / 1000:.3f}" for wh in range(4000)]
    rng, total = np.random.default_rng(1), 0
    with path.open("w") as file:
        file.write("time,member,load_kwh,pv_kwh\n")
        for home in range(homes):
            load, pv = rng.integers(len(kwh), size=(2, HALF_HOURS)).tolist()
            total += sum(load)
            rows = zip(times, load, pv, strict=True)
            file.writelines(f"{at},home-{home},{kwh[used]},{kwh[made]}\n" for at, used, made in rows)
    return total


def read_once(reader: str, path: Path) -> tuple[float, float, int]:
    """Return seconds of CPU, the process's peak GB, and the load in Wh."""
    start = time.process_time()
    if reader == "pandas":
        load = pd.read_csv(path, parse_dates=["time"])["load_kwh"].sum() * 1000
    else:
        load = read_meters([path], MeterOptions()).load_wh.sum()
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024), round(load)


def measure(reader: str, path: Path, load_wh: int, repeats: int) -> tuple[float, float]:
    def read_apart() -> tuple[float, float, int]:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(read_once, reader, path).result()

    seconds, peaks, loads = zip(*(read_apart() for _ in range(repeats)), strict=True)
    if set(loads) != {load_wh}:
        sys.exit(f"{reader} read {loads[0]} Wh, but the file holds {load_wh}")
    return min(seconds), max(peaks)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--homes", type=int, default=300)
    parser.add_argument("--repeats", type=int, default=2)
    args = parser.parse_args()
    print("homes        rows  peerwatt s  pandas s  ratio  s per million rows  peak GB")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "homes.csv"
        for homes in (max(args.homes // share, 1) for share in (4, 2, 1)):
            load_wh, rows = write_homes(path, homes), homes * HALF_HOURS
            ours, peak = measure("peerwatt", path, load_wh, args.repeats)
            bare, _ = measure("pandas", path, load_wh, args.repeats)
            print(
                f"{homes:5}{rows:12,}{ours:12.2f}{bare:10.2f}{ours / bare:7.2f}"
                f"{ours / rows * 1e6:20.2f}{peak:9.2f}"
            )
    return int(ours > MAX_RATIO * bare or peak > MAX_GB * max(args.homes / 300, 1))


if __name__ == "__main__":
    sys.exit(main())
