"""Ways from demerits to a penalty that the contract does not have, and that are therefore played on paper."""

from dataclasses import dataclass, replace

from peerwatt.markets.schedule.maths.penalty import PENALTY_BANDS, TOP_PENALTY, Scoring, Standing

Bands = tuple[tuple[int, int], ...]
BANDS: dict[str, tuple[Bands, int]] = {
    "paper": (PENALTY_BANDS, TOP_PENALTY),
    "homes": (((300_000, -50_000), (600_000, 0), (1_000_000, 50_000)), 100_000),
}
"""The penalty for a demerit below each bound, and for any higher one."""


@dataclass(frozen=True)
class OwnStanding(Standing):
    """With `mean_of_penalties`, method 2 takes the mean of each day's penalty, whose sum is `penalties`."""

    bands: str = "paper"
    mean_of_penalties: bool = False
    penalties: int = 0

    def after(self, demerit: int) -> "OwnStanding":
        return replace(self, **vars(super().after(demerit)), penalties=self.penalties + self._band(demerit))

    def penalty(self, scoring: Scoring) -> int:
        if scoring == Scoring.OFF or not self.count:
            return 0
        if scoring == Scoring.ALL_DAYS and self.mean_of_penalties:
            return round(self.penalties / self.count)
        return self._band(self.demerit(scoring))

    def _band(self, demerit: int) -> int:
        bands, top = BANDS[self.bands]
        return next((penalty for bound, penalty in bands if demerit < bound), top)
