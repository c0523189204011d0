"""Tells which kind of feeder a name stands for, and reads it."""

import math
import re
from pathlib import Path

from peerwatt.grid.built_in import BUILT_IN_FEEDERS
from peerwatt.grid.feeder import MAX_KV, Feeder
from peerwatt.model.errors import InputError
from peerwatt.readers.feeders.branch_table import read_branch_table
from peerwatt.readers.feeders.matpower import parse_matpower
from peerwatt.readers.feeders.pandapower_json import parse_pandapower
from peerwatt.readers.tables.text import read_bytes, to_utf8

MAX_FEEDER_BYTES = 50 * 10**6
_CONTAINERS = (b"PK", b"PAR1", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")


def read_feeder(source: str | Path, kv: float | None = None) -> Feeder:
    """Return the feeder in a file, or the built-in one of that name.

    `kv` is the line-to-line voltage. A branch table needs it; any other feeder must agree with it.
    """
    if kv is not None and not 0.01 <= kv <= MAX_KV:
        raise InputError(f"--kv is {kv:g}; give the line-to-line voltage in kV, such as 0.4 or 12.66")
    feeder = _read(Path(source), kv)
    levels = sorted({bus.kv for bus in feeder.buses})
    if kv is not None and not any(math.isclose(kv, level, rel_tol=1e-3) for level in levels):
        stated = " and ".join(f"{level:g}" for level in levels)
        raise InputError(f"{feeder.name} is at {stated} kV, not {kv:g}; leave --kv out")
    return feeder


def _read(path: Path, kv: float | None) -> Feeder:
    if not path.is_file() and str(path) in BUILT_IN_FEEDERS:
        return BUILT_IN_FEEDERS[str(path)]()
    if not path.exists():
        raise InputError(f"{path}: no such file; check the path, or use {' or '.join(BUILT_IN_FEEDERS)}")
    if path.suffix.lower() in (".mat", ".p", ".pkl"):
        raise InputError(f"{path} is a binary file; save it with savecase as .m, or with to_json")
    if not path.is_file() and not path.is_dir():
        raise InputError(f"{path} is a pipe or a device; save the feeder as a file")

    data = read_bytes(path, MAX_FEEDER_BYTES)
    if path.suffix.lower() == ".m" and b"\0" not in data:
        # Only a case's comments and names hold other letters, so its code page does not matter.
        data = data.decode(errors="replace").encode()
    if not data.startswith(_CONTAINERS):
        text = re.sub(r"\r+\n?", "\n", to_utf8(data, str(path))[0].decode())
        if text.lstrip().startswith("{") or path.suffix.lower() == ".json":
            return parse_pandapower(text, str(path))
        if re.search(r"(?m)^[ \t]*(function\b.*=|mpc\.\w+\s*=)", text) or path.suffix.lower() == ".m":
            return parse_matpower(text, str(path), kv)
    return read_branch_table(path, kv)
