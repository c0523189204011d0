"""A community's folder as one zip file, and back."""

import hashlib
import json
import os
import shutil
import sqlite3
import tempfile
import zipfile
import zlib
from contextlib import closing
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath

from peerwatt.model.errors import InputError

MAX_FILES, MAX_BYTES = 500_000, 50 * 10**9
_MANIFEST = "peerwatt-backup.json"
_SIGNS = ("deployment.json", "timetable.toml", "invoices/invoices.sqlite", "invoices.sqlite")
_LEFT_OUT = (".*", "__pycache__", "events-*.sqlite", "*.sqlite-wal", "*.sqlite-shm", "*.lock")
"""Hidden files, the indexes of the chain, which are built anew, and what belongs to a running process."""


def back_up(folder: Path, target: Path) -> list[str]:
    """Return the files' names. Databases are copied whole while the oracle goes on writing to them."""
    if not any((folder / name).exists() for name in _SIGNS):
        raise InputError(
            f"{folder.absolute()} holds no community; run this where {' or '.join(_SIGNS[:2])} is"
        )
    if target.exists():
        raise InputError(f"{target} exists; name another file")
    files, hashes = _files_in(folder), {}
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as scratch:
            with zipfile.ZipFile(
                Path(scratch, "zip"), "w", zipfile.ZIP_DEFLATED, strict_timestamps=False
            ) as archive:
                for file in files:
                    copy, name = (
                        _steady_copy(file, Path(scratch, "copy")),
                        file.relative_to(folder).as_posix(),
                    )
                    archive.write(copy, name)
                    hashes[name] = _hash(copy)
                archive.writestr(
                    _MANIFEST, json.dumps({"format": "peerwatt-backup", "version": 1, "files": hashes})
                )
            Path(scratch, "zip").chmod(0o600)
            Path(scratch, "zip").replace(target)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"cannot write the backup {target}: {error}") from None
    return list(hashes)


def restore(source: Path, folder: Path) -> list[str]:
    """Unpack a backup into an empty folder. Nothing appears there unless every file is as it was stored."""
    try:
        if folder.exists() and any(not each.samefile(source) for each in folder.iterdir()):
            raise InputError(f"{folder.absolute()} is not empty; restore into a new folder")
        with zipfile.ZipFile(source) as archive:
            hashes = _manifest(archive, source)
            _check_size(source, len(hashes), sum(each.file_size for each in archive.infolist()))
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder, prefix=".") as scratch:
                for name, expected in hashes.items():
                    (file := Path(archive.extract(name, scratch))).chmod(0o600)
                    if _hash(file) != expected:
                        raise InputError(f"{source} is damaged: {name} is not as it was stored")
                for each in list(Path(scratch).iterdir()):
                    each.rename(folder / each.name)
    except OSError as error:
        raise InputError(f"cannot restore {source} into {folder}: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, RuntimeError) as error:
        raise InputError(f"{source} is damaged, or no backup of Peerwatt: {error}") from None
    return list(hashes)


def _files_in(folder: Path) -> list[Path]:
    files, size = [], 0
    for parent, folders, names in os.walk(folder, followlinks=True, onerror=_unreadable):
        folders[:], names = (
            [n for n in each if not any(fnmatch(n, p) for p in _LEFT_OUT)] for each in (folders, names)
        )
        for file in (Path(parent, name) for name in sorted(names)):
            if file.is_file() and not _is_backup(file):
                files.append(file)
                _check_size(folder, len(files), size := size + file.stat().st_size)
    # A round's books are stored before it is sent. So a chain that is copied first has no round without them.
    return sorted(files, key=lambda file: file.suffix == ".sqlite")


def _unreadable(error: OSError) -> None:
    raise InputError(f"cannot read {error.filename}: {error.strerror}")


def _is_backup(file: Path) -> bool:
    if file.suffix != ".zip" or not zipfile.is_zipfile(file):
        return False
    with zipfile.ZipFile(file) as archive:
        return _MANIFEST in archive.namelist()


def _check_size(what: Path, files: int, size: int) -> None:
    if files > MAX_FILES or size > MAX_BYTES:
        raise InputError(
            f"{what} holds over {MAX_FILES:,} files or {MAX_BYTES // 10**9} GB, the limit of a backup"
        )


def _steady_copy(file: Path, copy: Path) -> Path:
    copy.unlink(missing_ok=True)
    if file.suffix != ".sqlite":
        return Path(shutil.copy(file, copy))
    with closing(sqlite3.connect(file, timeout=60)) as source, closing(sqlite3.connect(copy)) as target:
        source.backup(target)
    return copy


def _hash(file: Path) -> str:
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()


def _manifest(archive: zipfile.ZipFile, source: Path) -> dict[str, str]:
    try:
        manifest = json.loads(archive.read(_MANIFEST))
        version, hashes = manifest["version"], dict(manifest["files"])
    except (KeyError, ValueError, TypeError):
        raise InputError(f"{source} is no backup of Peerwatt") from None
    if version != 1:
        raise InputError(f"{source} has format version {version}, and this Peerwatt reads 1; upgrade it")
    for name in (name for name in hashes if name.startswith("/") or ".." in PurePosixPath(name).parts):
        raise InputError(f"{source} is damaged: {name!r} lies outside its folder")
    return hashes
