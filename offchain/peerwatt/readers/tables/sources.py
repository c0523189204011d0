"""The files behind a path: itself, those in a folder, or those in an archive."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath
from typing import IO

from peerwatt.model.errors import InputError
from peerwatt.readers.tables import limits
from peerwatt.readers.tables.text import read_bytes

_DATA_SUFFIXES = {
    *(".csv", ".tsv", ".tab", ".txt", ".dat", ".nem12", ".xml", ".json", ".parquet", ".pq"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".zip", ".gz", ""),
}
_PROSE = {"readme", "license", "licence", "notes", "liesmich", "leesmij", "lisezmoi", "leggimi"}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_MAX_NESTING = 3
_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, ValueError, IndexError)
"""The last two come from a zip file whose offsets or names are wrong."""


@dataclass(frozen=True)
class Source:
    """One file's bytes. `name` is its path, through any archive that holds it."""

    name: str
    data: bytes

    @property
    def is_workbook(self) -> bool:
        return self.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))

    @property
    def is_parquet(self) -> bool:
        return self.data.startswith(b"PAR1")


def open_sources(path: Path, notes: list[str]) -> Iterator[Source]:
    """Yield each data file under `path`, one at a time. Files that are passed over go into `notes`."""
    files = [path]
    if path.is_dir():
        found = sorted(file for file in path.rglob("*") if file.is_file())
        limits.check_count(str(path), len(found), limits.MAX_FILES, "files")
        files = [
            file
            for file in found
            if _holds_data(file.relative_to(path), str(path), notes, partial(io.FileIO, file))
        ]
        if not files:
            raise InputError(f"{path} holds no CSV, Excel, Parquet, XML or zip file; check the path")
    for file in files:
        yield from _Unpacker(str(file), notes).unpack(Source(str(file), read_bytes(file, limits.MAX_BYTES)))


def _holds_data(file: PurePath, within: str, notes: list[str], opened: Callable[[], IO[bytes]]) -> bool:
    if any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in file.parts):
        return False
    suffix = file.suffix.lower()
    if (suffix in _DATA_SUFFIXES or suffix[1:].isdigit()) and file.stem.lower() not in _PROSE:
        return True
    # The market's own files end in whatever their sender likes.
    with suppress(OSError, RuntimeError), opened() as stream:
        if re.match(rb"\W*(100\W+NEM1[23]|200,\w+,)", stream.read(40), re.IGNORECASE):
            return True
    notes.append(f"{within}/{file}: left out, as not a data file")
    return False


class _Unpacker:
    """Unpacks one file in memory. Archives within it count against the same limit."""

    def __init__(self, name: str, notes: list[str]) -> None:
        self.name = name
        self.notes = notes
        self.unpacked = 0

    def unpack(self, source: Source, depth: int = 0) -> Iterator[Source]:
        if depth > _MAX_NESTING:
            raise InputError(f"{self.name} holds archives within archives; unpack it first")
        try:
            if source.data.startswith(b"\x1f\x8b"):
                yield from self.unpack(self._gunzip(source), depth + 1)
            elif source.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                yield from self._unzip(source, depth)
            else:
                yield source
        except InputError:
            raise
        except _DAMAGED as error:
            raise InputError(f"{source.name} cannot be unpacked ({error}); download it again") from None

    def _count(self, size: int) -> None:
        self.unpacked += size
        limits.check_size(self.name, self.unpacked, limits.MAX_BYTES, "unpacks to")

    def _gunzip(self, source: Source) -> Source:
        # A gzip file does not state its size, so it is measured before any of it is kept.
        with gzip.open(io.BytesIO(source.data)) as stream:
            while block := stream.read(1 << 24):
                self._count(len(block))
        return Source(source.name.removesuffix(".gz"), gzip.decompress(source.data))

    def _unzip(self, source: Source, depth: int) -> Iterator[Source]:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            entries = sorted((e for e in archive.infolist() if not e.is_dir()), key=lambda e: e.filename)
            size = sum(entry.file_size for entry in entries)
            if _WORKBOOK_PARTS & set(archive.namelist()):
                limits.check_size(source.name, size, limits.MAX_DOCUMENT_BYTES, "unpacks to")
                yield source
                return
            self._count(size)
            limits.check_count(source.name, len(entries), limits.MAX_FILES, "files")
            entries = [
                e
                for e in entries
                if _holds_data(PurePath(e.filename), source.name, self.notes, partial(archive.open, e))
            ]
            if not entries:
                raise InputError(f"{source.name} holds no CSV, Excel, Parquet or XML file")
            for entry in entries:
                if entry.flag_bits & 1:
                    raise InputError(f"{source.name} needs a password; unpack it first")
                with archive.open(entry) as stream:
                    inner = Source(f"{source.name}/{entry.filename}", stream.read(entry.file_size))
                yield from self.unpack(inner, depth + 1)
