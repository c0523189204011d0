"""Times `peerwatt bill` on a month of quarter-hours, PDFs included, for 100 and for 1,000 members.

Run it with `uv run python benchmarks/billing.py`. It counts processor time, after a first run has loaded everything.
"""

import io
import sys
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd

from peerwatt.cli.main import main

GROWTH, SLOTS = 12, 30 * 96


def seconds(members: int, folder: Path) -> float:
    rng, sells = np.random.default_rng(1), (np.arange(members) % 3 == 0)[:, None]
    sun, kwh = (
        np.maximum(-np.cos(2 * np.pi * np.arange(SLOTS) / 96), 0),
        rng.integers(0, 400, (members, SLOTS)) / 1_000,
    )
    times = pd.date_range("2025-06-01", periods=SLOTS, freq="15min").strftime("%Y-%m-%dT%H:%MZ")
    table = {
        "time": np.tile(times, members),
        "member": np.repeat([f"home-{n:04}" for n in range(members)], SLOTS),
        "import_kwh": (kwh * ~sells).ravel(),
        "export_kwh": (4 * kwh * sun * sells).round(3).ravel(),
    }
    file, out = folder / f"{members}.csv", folder / str(members)
    pd.DataFrame(table).to_csv(file, index=False)
    started = time.process_time()
    with redirect_stdout(io.StringIO()):
        status = main(["bill", str(file), "--month", "2025-06", "--no-chain", "--yes", "--out", str(out)])
    taken = time.process_time() - started
    if status or len(list(out.glob("*.pdf"))) != members:
        sys.exit(f"{members} members did not get a PDF each")
    return taken


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        _, small, large = (seconds(members, Path(scratch)) for members in (3, 100, 1_000))
    print(
        f"100 members {small:.1f} s, 1,000 members {large:.1f} s: {large / small:.1f} times (at most {GROWTH})"
    )
    sys.exit(large > GROWTH * small)
