"""Names compared as people mean them: whatever their case, accents and punctuation."""

import re
import unicodedata
from functools import lru_cache

_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]")


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """Return `text` as lower-case words without accents: `Zählerstand_(kWh)` gives `zahlerstand kwh`."""
    letters = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return " ".join(re.findall(r"[^\W_]+|[%€$£¢]", letters.casefold()))


def key(text: str) -> str:
    """Return what `feed_in`, `Feed-in` and `FeedIn` have in common."""
    return words(text).replace(" ", "")


def split_unit(header: str) -> tuple[str, str]:
    """Split `Price (ct/kWh)` into `Price` and `ct/kWh`."""
    header = unicodedata.normalize("NFKC", header)
    units = _BRACKETED.findall(header)
    return _BRACKETED.sub("", header), units[-1] if units else ""


def shown(text: str) -> str:
    """Quote a cell for a message, on one short line."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def listed(names: list[str], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def safe_text(text: str) -> str:
    """Keep a name from being taken as a formula. The table reader takes the apostrophe off again."""
    return "'" + text if text.startswith(("=", "+", "-", "@", "'", "\t", "\r")) else text


def text_cell(text: str) -> str:
    text = safe_text(text)
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;|\t"\r\n') else text
