"""Keys that are set on the command line."""

import argparse
import tomllib
from typing import Any


def assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise argparse.ArgumentTypeError(f"{text!r} needs a key, an equals sign and a value")
    return key.strip(), value.strip()


def toml_value(text: str) -> Any:
    """Read a value as a settings file would hold it. Text needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
