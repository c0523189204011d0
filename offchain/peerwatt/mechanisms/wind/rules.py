"""A round's terms from the figures that people type, and their defaults. Prices are per kWh."""

from peerwatt.mechanisms.wind.book import ONE, Terms
from peerwatt.model.errors import InputError
from peerwatt.model.units import to_price, to_wh

PRICE_FLOOR, PRICE_CAP, PENALTY, SURCHARGE = -0.5, 4.0, 0.05, 0.5


def terms_from(
    farm_kw: float, slot_seconds: int, price_floor: float, price_cap: float, penalty: float, surcharge: float
) -> Terms:
    if price_floor > price_cap:
        raise InputError(f"price_floor is {price_floor:g}, above the price_cap of {price_cap:g}; lower it")
    if not 0 <= surcharge <= 10:
        raise InputError(f"surcharge is {surcharge:g}; keep it from 0 to 10")
    if penalty < 0:
        raise InputError(f"penalty is {penalty:g}; give zero or more")
    if farm_kw * slot_seconds < 3.6:
        raise InputError(f"farm_kw is {farm_kw:g}; give a farm that makes at least 1 Wh in a slot")
    return Terms(
        capacity_wh=to_wh(farm_kw * slot_seconds / 3_600, "the farm's kWh in one slot"),
        price_floor=to_price(price_floor, "price_floor"),
        price_cap=to_price(price_cap, "price_cap"),
        penalty_price=to_price(penalty, "penalty"),
        surcharge=round(surcharge * ONE),
    )
