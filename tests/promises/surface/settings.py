"""Names, and the keys of scenarios and timetables: from what `init` writes, and what a wrong one is answered with."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.promises.command import run
from tests.promises.surface import Facts

_READERS = {"scenario": "run", "timetable": "oracle"}
_WRONG = 'tariff."?" = 0'
_LISTS = {"tariff.periods": "", "reputation.prosumers": 'name = "a", '}


def facts() -> Facts:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for demo in _offered(run("demo", "?", status=2)):
            yield "demos", demo
        for kind, command in _READERS.items():
            for mechanism in _offered(_answer(command, folder, 'mechanism = "?"')):
                yield f"{kind} mechanisms", mechanism
                run("init", folder / kind / mechanism, "--mechanism", mechanism)
                yield from _defaults(kind, (folder / kind / mechanism / f"{kind}.toml").read_text())
            yield from _keys(kind, command, folder, "")


def _answer(command: str, folder: Path, *lines: str) -> str:
    (folder / "wrong.toml").write_text("\n".join(lines))
    return run(command, folder / "wrong.toml", status=2)


def _offered(answer: str) -> list[str]:
    return re.findall(r"[\w-]+", answer.partition("use one of")[2])


def _keys(kind: str, command: str, folder: Path, table: str) -> Facts:
    prefix = f"{table}." if table else ""
    unknown = f'{table} = [{{ {_LISTS[table]}"?" = 0 }}]' if table in _LISTS else f'{prefix}"?" = 0'
    for key in _offered(_answer(command, folder, unknown)):
        yield kind, prefix + key
        if table in _LISTS:
            continue
        # `_WRONG` keeps a key that takes any text from starting a run.
        answer = _answer(command, folder, f'{prefix}{key} = "?"', _WRONG * (prefix + key != "tariff"))
        wanted = answer.partition("; it should be ")[2].strip()
        if re.fullmatch(r"(('[\w-]+'|\d+)(, | or )?)+", wanted):
            for choice in re.split(", | or ", wanted):
                yield kind, f"{prefix}{key} can be {choice}"
        elif wanted == "a table" or prefix + key in _LISTS:
            yield from _keys(kind, command, folder, prefix + key)


def _defaults(kind: str, template: str) -> Facts:
    prefix = ""
    for table, key, default in re.findall(r"^# (?:\[(\w+)\]|(\w+) = (.*?) +# )", template, re.MULTILINE):
        if table:
            prefix = f"{table}."
        else:
            yield kind, prefix + key
            if default:
                yield kind, f"{prefix}{key} defaults to {default}"
