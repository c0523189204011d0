"""Bytes to text, whichever program saved them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from peerwatt.model.errors import InputError
from peerwatt.readers.tables import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_CODE_PAGES = ("Windows-1252", "Mac-Roman", "CP850")
_WESTERN = set("àáâãäåæçèéêëìíîïñòóôõöøùúûüßœÀÁÂÄÅÆÇÈÉÊÍÎÑÓÔÖØÚÜ€£°²³µ§«»–—‘’“”„…×·\xa0")
_CENTRAL = re.compile(
    rb"\x9c(?<=[a-z].)\xe6|\xb3(?<=[A-Za-z].)[a-z]|\xc8(?:as|in|\xe1)|\xe8(?:as|in|\xe1)"
    rb"|\xec(?<=[bdm].)[r\xf8]|\xf8(?<=ot.)e"
)
"""Polish `ść` and `ł`, and Czech `č`, `ě` and `ř`, where no Western word has `œæ`, `³`, `è`, `ì` and `ø`."""
_TIME_WORDS = {
    "CP932": "日時 年月日 時刻 日付",
    "GBK": "时间 日期",
    "CP949": "날짜 시간 일시",
    "Windows-1251": "Дата Время",
}
_SAMPLE = 1 << 20
_CONTROLS = re.compile(rb"[\x01-\x08\x0e-\x1f]")


def read_text(path: Path) -> str:
    """Return the text of a small file, such as a scenario, with plain line ends."""
    text = to_utf8(read_bytes(path, limits.MAX_TEXT_BYTES), str(path))[0].decode()
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        limits.check_size(str(path), path.stat().st_size, limit)
        if path.is_file():
            return path.read_bytes()
        with path.open("rb") as pipe:
            data = b""
            while block := pipe.read(1 << 26):
                data += block
                limits.check_size(str(path), len(data), limit)
            return data
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder; name a file") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


def to_utf8(data: bytes, name: str) -> tuple[bytes, str]:
    """Return `data` in UTF-8 with no byte-order mark, and the name of the encoding it came in."""
    encoding = _wide_encoding(data)
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise InputError(
                f"{name} is not text, or is damaged {encoding}; save it again as UTF-8"
            ) from None
    data = data.rstrip(b"\x1a\0")
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    if b"\0" in data[:_SAMPLE] and not _CONTROLS.search(data, 0, _SAMPLE):
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise InputError(
            f"{name}, line {line}: the text holds a NUL character; delete it, or export it again"
        )
    if b"\0" in data[:_SAMPLE] or data.startswith(b"%PDF"):
        raise InputError(f"{name} is neither text nor a spreadsheet; export the data as CSV")
    if encoding or data.isascii():
        return data, encoding or "UTF-8"
    try:
        data.decode()
    except UnicodeDecodeError as error:
        encoding = _code_page(data, name, error.start)
        return data.decode(encoding, errors="replace").encode(), encoding
    return data, "UTF-8"


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for encoding, high, low in (("UTF-16LE", head[1::2], head[::2]), ("UTF-16BE", head[::2], head[1::2])):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _code_page(data: bytes, name: str, first_bad: int) -> str:
    """Return the code page in which the text looks like words. Other scripts show by their word for time."""
    sample = data[max(0, first_bad - _SAMPLE) : first_bad + _SAMPLE]
    for encoding, names in _TIME_WORDS.items():
        if any(name.encode(encoding) in data[:2_000] for name in names.split()):
            return encoding
    partly_utf8 = re.search(rb"\xc3[\x80-\xbf]", sample)
    if not partly_utf8 and not re.search(rb"[\x80-\xff]{4}", sample):
        if _CENTRAL.search(sample):
            return "ISO-8859-2" if re.search(rb"[a-z]\xbe|[\xa9\xae\xbe][a-z]", sample) else "Windows-1250"
        for encoding in _CODE_PAGES:
            text = sample.decode(encoding, errors="replace")
            inside_word = re.search(r"[a-z][À-Þ„”][a-z]", text)
            if not inside_word and all(char.isascii() or char in _WESTERN for char in set(text)):
                return encoding
    line = data.count(b"\n", 0, first_bad) + 1
    raise InputError(f"{name}, line {line}: the text's encoding cannot be told; save the file as UTF-8")
