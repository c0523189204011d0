"""What the owner lets a battery do."""

from peerwatt.house.options import Storage
from peerwatt.model.units import WH_PER_KWH


def allowed_watts(battery: Storage, percent: float, age: float, lasting: float) -> tuple[int, int]:
    """Return the most that it may give and take for `lasting` seconds, on a charge that was read `age` seconds ago.

    It may have run at full power since then.
    """
    capacity, watts = battery.kwh * WH_PER_KWH, battery.kw * WH_PER_KWH
    above_reserve = (percent / 100 - battery.reserve) * capacity * battery.efficiency
    below_full = (1 - percent / 100) * capacity / battery.efficiency
    give, take = (
        int(min(max((wh * 3_600 - watts * age) / lasting, 0), watts)) for wh in (above_reserve, below_full)
    )
    return give, take
