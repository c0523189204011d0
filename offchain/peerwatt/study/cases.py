"""The runs that a study is made of."""

import hashlib
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from importlib.metadata import EntryPoint, version
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import Any

from peerwatt.model.errors import InputError
from peerwatt.model.plugins import is_own, plugins
from peerwatt.simulation.scenario import Scenario
from peerwatt.simulation.scenarios import all_tables

MAX_CASES = 10_000


@dataclass(frozen=True)
class Case:
    """`labels` holds the mechanism, each swept key and the seed."""

    labels: Mapping[str, Any]
    scenario: Scenario
    gas: bool

    def fingerprint(self) -> str:
        """Changes with anything that could change the result: a key, a file's content, a version or a plug-in."""
        tables = {
            name: self.scenario.part(kind) for name, kind in all_tables().items() if self.scenario.given(kind)
        }
        content = [
            version("peerwatt"),
            *(_code(each) for each in plugins() if not is_own(each)),
            self.gas,
            *(each.model_dump() for each in (self.scenario, *tables.values())),
        ]
        text = json.dumps([list(tables), content], sort_keys=True, default=_spelling)
        return hashlib.sha256(text.encode()).hexdigest()[:32]


def plan_cases(
    build: Callable[[Mapping[str, Any]], Scenario],
    mechanisms: Sequence[str],
    sweep: Mapping[str, Sequence[Any]],
    seeds: Sequence[int],
    *,
    gas: bool,
) -> list[Case]:
    """Return every combination. `build` gives the scenario under some overrides, and refuses wrong ones now."""
    for key in sweep.keys() & {"mechanism", "seed"}:
        raise InputError(f"'{key}' cannot be swept; list the {key}s instead")
    axes = {"mechanism": mechanisms, **sweep, "seed": seeds}
    for key, values in axes.items():
        if isinstance(values, str) or not len(values) or len(set(map(str, values))) < len(values):
            raise InputError(f"give '{key}' a list of one or more different values")
    if (count := math.prod(map(len, axes.values()))) > MAX_CASES:
        raise InputError(f"the study has {count:,} runs, and the limit is {MAX_CASES:,}")
    combinations = (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))
    return [Case(labels, build(labels), gas) for labels in combinations]


def _code(plugin: EntryPoint) -> list[str]:
    """A plug-in that is being written changes without a new version."""
    spec = find_spec(plugin.module.partition(".")[0])
    places = (spec.submodule_search_locations or [spec.origin or ""]) if spec else []
    files = [file for place in places for file in _files(Path(place)) if file.suffix == ".py"]
    return [
        plugin.dist.version if plugin.dist else "",
        *(_content(file, file.stat().st_mtime_ns) for file in files),
    ]


def _spelling(value: Any) -> Any:
    if not isinstance(value, Path):
        return str(value)
    return [
        value.name,
        *((str(file.relative_to(value)), _content(file, file.stat().st_mtime_ns)) for file in _files(value)),
    ]


def _files(path: Path) -> Iterator[Path]:
    return (each for each in (path, *sorted(path.rglob("*"))) if each.is_file())


@lru_cache(maxsize=100_000)
def _content(file: Path, _changed: int) -> str:
    try:
        with file.open("rb") as opened:
            return hashlib.file_digest(opened, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}") from None
