"""What the owner lets a battery do."""

from peerwatt.house.options import Storage
from peerwatt.model.units import WH_PER_KWH

_UNSEEN_SHARE = 0.05
"""A charge that stands still while so much of the battery is ordered in or out is no longer being read."""


class Orders:
    """What the set-points have asked of a battery since its charge last changed."""

    def __init__(self) -> None:
        self.given_wh, self._watts, self._since, self._percent = 0.0, 0, 0.0, -1.0

    def send(self, time: float, watts: int) -> None:
        self.given_wh += self._watts * max(time - self._since, 0) / 3_600
        self._watts, self._since = watts, time

    def hear(self, time: float, percent: float) -> None:
        if percent != self._percent:
            self.given_wh, self._since, self._percent = 0, time, percent

    def are_unseen(self, battery: Storage) -> bool:
        return abs(self.given_wh) > _UNSEEN_SHARE * battery.kwh * WH_PER_KWH


def allowed_watts(
    battery: Storage, percent: float, age: float, lasting: float, given_wh: float = 0
) -> tuple[int, int]:
    """Return the most that it may give and take for `lasting` seconds, on a charge that was read `age` seconds ago.

    It may have run at full power since then, and have given `given_wh` that the charge does not show.
    """
    capacity, watts = battery.kwh * WH_PER_KWH, battery.kw * WH_PER_KWH
    above_reserve = (percent / 100 - battery.reserve) * capacity * battery.efficiency - max(given_wh, 0)
    below_full = (1 - percent / 100) * capacity / battery.efficiency + min(given_wh, 0)
    give, take = (
        int(min(max((wh * 3_600 - watts * age) / lasting, 0), watts)) for wh in (above_reserve, below_full)
    )
    return give, take
