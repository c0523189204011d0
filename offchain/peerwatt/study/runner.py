"""Spreads a study's cases over processes, and keeps each result as it comes."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import loky
from tqdm import tqdm

from peerwatt.model import stored
from peerwatt.model.errors import InputError, PeerwattError
from peerwatt.study.cases import Case
from peerwatt.study.measures import measure

Item = TypeVar("Item")


def run_cases(
    cases: Sequence[Case], folder: Path | None, *, workers: int | None, scheduler: str | None
) -> list[dict[str, Any]]:
    """Return each case's result. One that `folder` already holds is not played again."""
    workers = _count(workers)
    prints = [case.fingerprint() for case in cases]
    files = {each: folder / "runs" / f"{each}.json" for each in prints} if folder else {}
    results = {each: stored.load(file, "study-run", 1) for each, file in files.items() if file.exists()}
    missing = {each: case for each, case in zip(prints, cases, strict=True) if each not in results}
    if missing:
        with _executor(min(workers, len(missing)), scheduler) as executor:
            futures = {executor.submit(measure, case, each): each for each, case in missing.items()}
            for future in _counted(as_completed(futures), len(futures)):
                results[each := futures[future]] = future.result()
                if folder and "problem" not in results[each]:
                    stored.save(files[each], "study-run", 1, results[each])
    return [results[each] for each in prints]


def spread(work: Callable[[Any], Item], jobs: Sequence[Any], workers: int | None) -> list[Item]:
    """Return each job's result, in order. A single worker is this process."""
    if (workers := min(_count(workers), len(jobs))) == 1:
        return list(_counted(map(work, jobs), len(jobs)))
    with _executor(workers, None) as executor:
        return list(_counted(executor.map(work, jobs), len(jobs)))


def _count(workers: int | None) -> int:
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}; give 1 or more")
    return workers or loky.cpu_count()


def _counted(items: Iterable[Item], total: int) -> Iterable[Item]:
    return tqdm(items, total=total, unit=" runs", leave=False, disable=not sys.stderr.isatty())


@contextmanager
def _executor(workers: int, scheduler: str | None) -> Iterator[Executor]:
    if scheduler:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("a scheduler needs Dask; install Peerwatt with the extra `dask`") from None
        try:
            client = Client(scheduler, timeout=20, set_as_default=False)
        except (OSError, ValueError) as error:
            raise PeerwattError(f"cannot reach a Dask scheduler: {str(error).splitlines()[0]}") from None
        with client:
            yield client.get_executor(pure=False)
    else:
        # Unlike the standard pool, this one starts clean processes without running the user's script again.
        pool = loky.ProcessPoolExecutor(workers)
        try:
            yield pool
        except BaseException:
            pool.shutdown(kill_workers=True)
            raise
        pool.shutdown()
