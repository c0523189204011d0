"""EIEP13A, in which New Zealand's retailers give out half-hours. Its columns have no names of their own."""

from peerwatt.readers.tables.cells import Sheet
from peerwatt.readers.tables.header import Header

_COLUMNS = (
    "Record type,Authorisation code,ICP,Response code,Time zone,Meter serial number,Energy flow direction,"
    "Register content code,Period of availability,Start,End,Read status,Active energy (kWh),Reactive energy (kVArh)"
)


def eiep_header(sheet: Sheet) -> Header | None:
    """Return the header that an EIEP13A file leaves out; None for any other."""
    if len(sheet.head) < 2 or sheet.head[0][:2] != ["HDR", "ICPCONS"]:
        return None
    return Header(_COLUMNS.split(","), 0, 1 + (sheet.head[1][:1] == ["DES"]))
