"""Builds scenarios from files, demos and overriding keys."""

from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any, get_origin

from peerwatt.model.errors import InputError, suggest
from peerwatt.model.settings import Settings
from peerwatt.readers.tables.text import read_toml
from peerwatt.simulation.feeder.options import FEEDER_TABLES
from peerwatt.simulation.market import all_markets, market_named
from peerwatt.simulation.scenario import COMMON_TABLES, Scenario


def all_tables() -> dict[str, type[Settings]]:
    of_markets = (market.options for market in all_markets().values() if market.options)
    return {kind.table: kind for kind in (*COMMON_TABLES, *of_markets, *FEEDER_TABLES)}


def load_scenario(path: Path | None, overrides: Mapping[str, Any]) -> Scenario:
    """`overrides` has dotted keys, such as `battery.kwh`. Its paths start from the working folder."""
    if path is None:
        return build_scenario({}, overrides)
    values = read_toml(path)
    try:
        return build_scenario(values, overrides, path.parent)
    except InputError as error:
        # The file is blamed only for what is wrong without the overrides too.
        try:
            build_scenario(values, {}, path.parent)
        except InputError as own:
            if str(own) == str(error):
                raise InputError(f"{path}: {error}") from None
        raise


def typed(dotted: str, value: Any) -> Any:
    """Turn the text of an override into a path or a list of paths, if that is what its key takes."""
    table, _, key = dotted.rpartition(".")
    kinds = all_tables().get(table, Scenario).types_of(key)
    if Path not in kinds or value is None:
        return value
    paths = [Path(str(each)) for each in (value if isinstance(value, list | tuple) else [value])]
    return paths if get_origin(kinds[0]) is list or len(paths) != 1 else paths[0]


def demo_scenario(name: str, overrides: Mapping[str, Any]) -> Scenario:
    demos = all_demos()
    if name not in demos:
        raise InputError(f"there is no demo '{name}'; {suggest(name, demos)}")
    return build_scenario(demos[name], overrides)


def all_demos() -> dict[str, Mapping[str, Any]]:
    return {name: demo for market in all_markets().values() for name, demo in market.demos.items()}


def build_scenario(
    values: Mapping[str, Any], overrides: Mapping[str, Any], folder: Path = Path()
) -> Scenario:
    merged, tables = deepcopy(dict(values)), all_tables()
    for dotted, value in overrides.items():
        table, _, key = dotted.rpartition(".")
        target = merged.setdefault(table, {}) if table else merged
        if not isinstance(target, dict):
            raise InputError(f"'{table}' is no table, so '{dotted}' cannot be set")
        target[key] = value if folder == Path() else _from_working_folder(value)
    if isinstance(version := merged.get("version"), int) and version > 1:
        raise InputError(f"the scenario has format version {version}, and this Peerwatt reads 1; upgrade it")
    known = [*Scenario.model_fields, *tables]
    for key in merged:
        if key not in known:
            raise InputError(f"unknown key '{key}'; {_mend(key, known, tables)}")
    scenario = Scenario.read({key: value for key, value in merged.items() if key not in tables})
    market_named(scenario.mechanism)
    return scenario.with_tables(
        *(tables[key].read(value, folder) for key, value in merged.items() if key in tables)
    )


def _mend(key: str, known: list[str], tables: Mapping[str, type[Settings]]) -> str:
    homes = [f"[{name}]" for name, table in tables.items() if key in table.model_fields]
    return f"it belongs under {' or '.join(homes)}" if homes else suggest(key, known)


def _from_working_folder(value: Any) -> Any:
    if isinstance(value, list):
        return [_from_working_folder(each) for each in value]
    return value.expanduser().absolute() if isinstance(value, Path) else value
