"""Versioned JSON files, written so that a crash leaves the old file or the new one and never half of each."""

import json
import os
import tempfile
from pathlib import Path
from typing import Any

from peerwatt.model.errors import InputError


def check_writable(folder: Path) -> None:
    """Refuse before the work is done, and not after it."""
    nearest = next(each for each in (folder.absolute(), *folder.absolute().parents) if each.exists())
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another folder") from None


def write_atomically(path: Path, content: str | bytes, *, private: bool = False) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("wb", dir=path.parent, prefix=".", delete=False) as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        Path(file.name).chmod(0o600 if private else 0o644)
        Path(file.name).replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def save(path: Path, kind: str, version: int, content: dict[str, Any], *, private: bool = False) -> None:
    document = {"format": f"peerwatt-{kind}", "version": version, **content}
    write_atomically(path, json.dumps(document, indent=2) + "\n", private=private)


def load(path: Path, kind: str, version: int) -> dict[str, Any]:
    """Return what `save` was given."""
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read the {kind} file {path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path} is not a {kind} file: {error}") from None
    if not isinstance(document, dict) or document.pop("format", None) != f"peerwatt-{kind}":
        raise InputError(f"{path} is not a {kind} file of Peerwatt")
    if (found := document.pop("version", None)) != version:
        raise InputError(f"{path} has format version {found}, and this Peerwatt reads {version}; upgrade it")
    return document
