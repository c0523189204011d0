"""Commands and their flags, from the parsers that `main` builds."""

import argparse
import re
from unittest.mock import patch

import pytest

from peerwatt.cli.main import main
from tests.promises.command import run
from tests.promises.surface import REQUIRES, Facts

_COUNTS = {None: [1], "?": [0, 1], "+": [1, "many"], "*": [0, 1, "many"]}
_REPEATABLE = (argparse._AppendAction, argparse._CountAction)


def facts() -> Facts:
    yield "peerwatt", f"--version prints {run('--version').split()[0]}"
    for name in re.findall(r"^  ([a-z][\w-]*) ", run("--help"), re.MULTILINE):
        spy = patch.object(argparse.ArgumentParser, "parse_known_args", autospec=True, side_effect=SystemExit)
        with spy as parse, pytest.raises(SystemExit):
            main([name])
        yield from _parser_facts(f"peerwatt {name}", parse.call_args.args[0])


def _parser_facts(command: str, parser: argparse.ArgumentParser) -> Facts:
    positionals = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield from _parser_facts(f"{command} {name}", inner)
        for name in action.option_strings or [f"argument {positionals.index(action) + 1}"]:
            for count in _COUNTS.get(action.nargs, [action.nargs]):
                yield command, f"{name} takes {count}"
            for choice in action.choices or ():
                yield command, f"{name} can be {choice}"
            if isinstance(action, _REPEATABLE):
                yield command, f"{name} can be repeated"
            if action.nargs != 0 and action.default not in (None, "", []):
                yield command, f"{name} defaults to {action.default}"
            if action.required and action.nargs != "*":
                yield command, REQUIRES + name
