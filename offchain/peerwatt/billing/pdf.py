"""An invoice on A4."""

import io
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.pdfbase.pdfmetrics import registerFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Paragraph, SimpleDocTemplate, Spacer, Table

from peerwatt.billing import wording
from peerwatt.billing.invoice import Invoice, Party
from peerwatt.billing.language import Language

_FONT, _BOLD, _WIDTH = "DejaVuSans", "DejaVuSans-Bold", 170 * mm
_PLAIN = ParagraphStyle("plain", fontName=_FONT, fontSize=9.5, leading=13)
_SMALL = ParagraphStyle("small", _PLAIN, fontSize=8, leading=11, textColor="#4d5b66")
_TITLE = ParagraphStyle(
    "title", fontName=_BOLD, fontSize=15, leading=20, spaceBefore=10 * mm, spaceAfter=3 * mm
)
_FLUSH = [("LEFTPADDING", (0, 0), (-1, -1), 0), ("RIGHTPADDING", (0, 0), (-1, -1), 0)]
_CELLS = [*_FLUSH, ("FONT", (0, 0), (-1, -1), _FONT, 9.5, 13), ("VALIGN", (0, 0), (-1, -1), "TOP")]


@cache
def _fonts() -> list[Any]:
    """Matplotlib brings these, and they cover the Latin, Greek and Cyrillic scripts."""
    spec = find_spec("matplotlib")
    assert spec
    folder = Path(str(spec.origin)).parent / "mpl-data" / "fonts" / "ttf"
    fonts = [TTFont(name, folder / f"{name}.ttf") for name in (_FONT, _BOLD)]
    for font in fonts:
        registerFont(font)
    return fonts


def can_print(text: str) -> bool:
    return all(char.isspace() or ord(char) in _fonts()[0].face.charToGlyph for char in text)


def render(invoice: Invoice, say: Language) -> bytes:
    _fonts()
    title = say("title", kind=wording.kind_of(invoice, say), month=say.month(invoice.first_day))
    facts = [[_text(label, _SMALL), _text(text)] for label, text in wording.facts(invoice, say)]
    head, *rows = wording.items(invoice, say)
    widths = [each * mm for each in (62, 32, 32, 16, 28)]
    right = [*_CELLS, ("ALIGN", (1, 0), (-1, -1), "RIGHT")]
    ruled = [("LINEBELOW", (0, 0), (-1, -1), 0.4, "#b9c3ca"), ("TEXTCOLOR", (0, 0), (-1, 0), "#4d5b66")]
    story = [
        _text(_address(invoice.issuer, say), ParagraphStyle("issuer", _PLAIN, alignment=2)),
        Spacer(0, 14 * mm),
        _text(_address(invoice.recipient, say)),
        _text(title, _TITLE),
        Table(
            facts,
            [34 * mm, _WIDTH - 34 * mm],
            style=[*_CELLS, ("BOTTOMPADDING", (0, 0), (-1, -1), 0)],
            splitInRow=1,
        ),
        Spacer(0, 8 * mm),
        Table([head, *([_text(row[0]), *row[1:]] for row in rows)], widths, style=[*right, *ruled]),
        Table(
            wording.sums(invoice, say),
            [_WIDTH - 30 * mm, 30 * mm],
            style=[*right, ("FONT", (0, -1), (-1, -1), _BOLD)],
        ),
        Spacer(0, 8 * mm),
        *(part for text in wording.messages(invoice, say) for part in (_text(text), Spacer(0, 2.5 * mm))),
        Spacer(0, 6 * mm),
        _text("\n".join(wording.small_print(invoice, say)), _SMALL),
    ]
    file, margin = io.BytesIO(), (A4[0] - _WIDTH) / 2 - 6
    about = {
        "title": f"{title}, {invoice.number}",
        "author": invoice.issuer.name,
        "lang": say.locale.language,
    }
    SimpleDocTemplate(
        file, pagesize=A4, leftMargin=margin, rightMargin=margin, creator="Peerwatt", **about
    ).build(story)
    return file.getvalue()


def _address(party: Party, say: Language) -> str:
    """An address on one line is broken at its commas."""
    lines = party.address.splitlines() if "\n" in party.address else party.address.split(", ")
    return "\n".join(filter(None, [party.name, *lines, party.vat_id and f"{say('vat_id')} {party.vat_id}"]))


def _text(text: str, style: ParagraphStyle = _PLAIN) -> Paragraph:
    lines = (
        "".join(c if c.isprintable() or c in "\xa0\u202f" else " " for c in line) for line in text.split("\n")
    )
    return Paragraph("<br/>".join(map(escape, lines)), style)
