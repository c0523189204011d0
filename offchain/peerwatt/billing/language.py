"""An invoice's words, numbers and dates in one language. Each is a file in `languages`."""

import re
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache
from pathlib import Path

from babel import Locale, UnknownLocaleError
from babel.dates import format_date
from babel.numbers import format_decimal, format_percent

from peerwatt.model.errors import InputError, suggest
from peerwatt.readers.tables.text import read_toml

_OWN = Path(__file__).with_name("languages")
_FIELD = re.compile(r"\{(\w+)\}")


@dataclass(frozen=True)
class Language:
    texts: dict[str, str]
    locale: Locale

    def __call__(self, key: str, **fields: str) -> str:
        return _FIELD.sub(lambda found: fields[found[1]], self.texts[key])

    def number(self, whole: int, places: int, least: int | None = None) -> str:
        """Write cents (2 places), Wh (3) or a price (6), with `least` decimals if the rest are zeros."""
        pattern = "#,##0." + ("0" * (places if least is None else least)).ljust(places, "#")
        return format_decimal(Decimal(whole).scaleb(-places), pattern, self.locale)

    def money(self, cents: int, currency: str) -> str:
        return f"{self.number(cents, 2)}\xa0{currency}".strip()

    def percent(self, share: float) -> str:
        return format_percent(Decimal(str(share)), locale=self.locale, decimal_quantization=False)

    def day(self, day: date) -> str:
        return format_date(day, "medium", self.locale)

    def month(self, day: date) -> str:
        return format_date(day, "LLLL y", self.locale)


@cache
def language(code: str, folder: Path | None = None) -> Language:
    """A file in `folder` goes before Peerwatt's own of that name. It needs every key of the English one."""
    files = {file.stem.lower(): file for each in (_OWN, folder) if each for file in each.glob("*.toml")}
    if code.lower() not in files:
        raise InputError(
            f"there is no language '{code[:20]}'; {suggest(code, files)}, or add it to invoice.languages"
        )
    file, english = files[code.lower()], read_toml(_OWN / "en.toml")
    texts = read_toml(file)
    for key, text in english.items():
        if not isinstance(texts.get(key), str):
            raise InputError(f"{file} lacks the text '{key}'; in English it is {text!r}")
        for field in set(_FIELD.findall(texts[key])) - set(_FIELD.findall(text)):
            raise InputError(f"{file}: '{key}' has no field {{{field}}}; in English it is {text!r}")
    try:
        return Language(texts, Locale.parse(texts["locale"]))
    except (ValueError, UnknownLocaleError):
        raise InputError(
            f"{file}: the locale {texts['locale']!r} is unknown; give one such as de_AT"
        ) from None
