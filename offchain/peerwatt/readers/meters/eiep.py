"""EIEP13A, in which New Zealand's retailers give out half-hours. Its columns have no names of their own."""

from peerwatt.readers.tables.cells import Sheet
from peerwatt.readers.tables.header import Header

_COLUMNS = (
    "Record type,Authorisation code,ICP,Response code,Time zone,Meter serial number,Energy flow direction,"
    "Register content code,Period of availability,Start,End,Read status,Active energy (kWh),Reactive energy (kVArh)"
)


def eiep_header(sheet: Sheet) -> Header | None:
    """Return the header that an EIEP13A file leaves out; None for any other."""
    first = next((index for index, row in enumerate(sheet.head[:-1]) if row[:2] == ["HDR", "ICPCONS"]), None)
    if first is None:
        return None
    return Header(_COLUMNS.split(","), first, first + 1 + (sheet.head[first + 1][:1] == ["DES"]))
