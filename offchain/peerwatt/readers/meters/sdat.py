"""SDAT-CH, in which Swiss grid operators send validated meter data (ebIX, E66)."""

from datetime import datetime
from xml.etree.ElementTree import Element
from zoneinfo import ZoneInfo

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.readers.meters import readings
from peerwatt.readers.meters.series import ESTIMATE, SUBSTITUTE, MeterFile, NotElectricity
from peerwatt.readers.tables import hints

_POINTS = {"ConsumptionMeteringPoint": "import", "ProductionMeteringPoint": "export"}
_ACTIVE_ENERGY = "8716867000030"
_SECONDS = {"MIN": 60, "HUR": 3_600}
_CONDITIONS = {"": 0, "56": SUBSTITUTE}
_ZONE = ZoneInfo("Europe/Zurich")


def is_sdat(root: Element) -> bool:
    return root.find("{*}MeteringData") is not None


def read_sdat(name: str, root: Element) -> MeterFile:
    file = MeterFile(name, "SDAT XML", zone=_ZONE)
    file.tell("Time", "each block's start, and the readings' positions")
    for block in root.iterfind("{*}MeteringData"):
        point, product = (
            next((tag for tag in _POINTS if _text(block, tag)), ""),
            _text(block, "Product/{*}ID"),
        )
        unit = hints.unit_in(_text(block, "Product/{*}MeasureUnit"))
        if not point or not unit or product not in ("", _ACTIVE_ENERGY):
            file.warn(
                f"left out product {product or 'none'}, as not all the active energy of one metering point"
            )
        elif stamped := _readings(block, _POINTS[point], _text(block, point), name):
            energy = readings.from_intervals(
                readings.in_order(stamped, file), unit, file, ends=False, fallback=0
            )
            readings.add_series(energy, stamped.owner, stamped.label, "", stamped.title, file)
            file.tell("Values", f"{point} is {stamped.label}, in {unit}")
    if not file.series:
        raise NotElectricity(
            f"{name} has no active energy of a metering point; ask for the E66 file with its total"
        )
    return file


def _text(element: Element, path: str) -> str:
    found = element.find("{*}" + path)
    return "" if found is None else "".join(found.itertext()).strip()


def _readings(block: Element, label: str, point: str, name: str) -> readings.Readings | None:
    found = block.findall("{*}Observation")
    try:
        start = datetime.fromisoformat(_text(block, "Interval/{*}StartDateTime"))
        step = int(_text(block, "Resolution/{*}Resolution")) * _SECONDS[_text(block, "Resolution/{*}Unit")]
        positions = np.array([int(_text(each, "Position")) for each in found], dtype=np.int32)
        values = np.array([float(_text(each, "Volume") or "nan") for each in found])
        if step <= 0 or (positions < 1).any() or (positions > 10**6).any():
            raise ValueError("out of range")
    except (ValueError, KeyError, OverflowError) as error:
        raise InputError(
            f"{name}: a start, resolution, position or volume of {point} is wrong ({error}); ask for the file again"
        ) from None
    if np.isnan(values).all():
        return None
    utc = (
        int(start.replace(tzinfo=start.tzinfo or _ZONE).timestamp()) + (positions.astype(np.int64) - 1) * step
    )
    quality = np.array([_CONDITIONS.get(_text(each, "Condition"), ESTIMATE) for each in found], dtype=np.int8)
    return readings.Readings(label, point, utc, utc, values, positions, np.full_like(utc, step), quality)
