"""Plays the files in a release's `study` folder, which must be the working folder."""

import hashlib
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from tests.promises.command import run, run_json

DEMOS = {
    # A file, since the demo of this name may come to play something else.
    "sealed-bid": ("run", "sealed-bid-demo.toml"),
    **{name: ("demo", name) for name in ("wind", "stackelberg", "reputation", "prospect")},
}


def play_scenarios(out: Path) -> dict[str, Any]:
    """Return what each prints. One is played on a chain, for the keys that only a chain gives."""
    return {
        file.stem: run_json("run", file, "--out", out / file.stem, *["--no-chain"] * (file.stem != "agv"))
        for file in sorted(Path("scenarios").glob("*.toml"))
    }


def compare(out: Path) -> Any:
    return run_json("compare", "scenarios/agv.toml", "--mechanisms", "vcg", "--no-chain", "--out", out)


def real_week(data: Path) -> tuple[object, ...]:
    return ("run", "--meters", data / "homes.csv", "--days", 7)


def bills_digest(*arguments: object) -> str:
    with TemporaryDirectory() as out:
        run(*arguments, "--no-chain", "--out", out)
        return hashlib.sha256(Path(out, "bills.csv").read_bytes()).hexdigest()
