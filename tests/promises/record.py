"""Records what a release promises, in `releases/NAME`: `uv run python -m tests.promises.record NAME`.

It records the Peerwatt that this Python imports, so run it in a checkout of the release, with `shared/data` beside
it. A folder that has been recorded is never changed.
"""

import argparse
import json
import lzma
import os
import shutil
import sqlite3
from contextlib import chdir, closing
from pathlib import Path
from tempfile import TemporaryDirectory

import peerwatt
from peerwatt.chain.devnet import devnet
from tests.promises import rounds, samples, studies
from tests.promises.community import CHAIN, stored_chain
from tests.promises.surface import commands, contracts, gather, outputs, python, routes, settings

_HERE = Path(__file__).resolve().parent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", help="the release's version or commit")
    target = _HERE / "releases" / parser.parse_args().name
    if target.exists():
        parser.error(f"{target.name} has been recorded")
    for name in ("RPC", "KEY", "PASSWORD", "DEPLOYMENT"):
        os.environ.pop(f"PEERWATT_{name}", None)

    with TemporaryDirectory() as scratch:
        kept, copy = Path(scratch, "kept"), Path(scratch, "copy")
        _store_study(kept / "study")
        _store_community(kept / "community", kept / "study" / "results" / "reputation" / "schedule.csv")
        scripts = Path(peerwatt.__file__).parents[2] / "scripts"
        shutil.copytree(scripts, kept / "scripts", ignore=shutil.ignore_patterns("__pycache__"))

        with chdir(shutil.copytree(kept, copy / "rounds") / "community"), stored_chain() as node:
            _write(kept / "outcome.json", rounds.finish(node))
        with chdir(shutil.copytree(kept, copy / "surface")):
            for area in (commands, contracts, outputs, python, routes, settings):
                _write(kept / "surface" / f"{area.__name__.rpartition('.')[2]}.json", gather(area.facts()))
        with chdir(kept / "study"):
            runs = studies.DEMOS | {"real week": studies.real_week(_HERE.parents[2] / "shared" / "data")}
            _write(kept / "bills.json", {name: studies.bills_digest(*each) for name, each in runs.items()})
        shutil.copytree(kept, target)


def _store_study(folder: Path) -> None:
    samples.write_study_files(folder)
    with chdir(folder):
        studies.play_scenarios(Path("results"))
        studies.compare(Path("results", "compare"))
    for report in list(folder.rglob("report.html")):
        report.unlink()


def _store_community(folder: Path, schedule: Path) -> None:
    samples.write_operator_files(folder, schedule)
    state = folder / "chain.json"
    with chdir(folder), devnet(start_time=int(rounds.DAY.timestamp()), state=state) as node:
        rounds.begin(node)
    (folder / CHAIN).write_bytes(lzma.compress(state.read_bytes()))
    state.unlink()
    # One index is kept. All other readers make theirs anew, from the chain's logs.
    for file in list(folder.glob("state/events-*")):
        if "-oracle." not in file.name:
            file.unlink()
    for file in list(folder.glob("state/*.sqlite")):
        with closing(sqlite3.connect(file)) as database:
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def _write(file: Path, content: object) -> None:
    file.parent.mkdir(exist_ok=True)
    file.write_text(json.dumps(content, indent=1) + "\n")


if __name__ == "__main__":
    main()
