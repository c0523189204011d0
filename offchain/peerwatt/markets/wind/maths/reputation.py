"""The producer's reputation (eq. 11) and the prosumers' (eq. 12–15). Higher is better.

Scores and weights are whole millionths, and every division rounds down.
"""

from dataclasses import dataclass

import numpy as np

from peerwatt.markets.wind.maths.book import ONE, Terms, check_whole, count_slots
from peerwatt.model.units import MAX_WH, Ints


@dataclass(frozen=True, kw_only=True)
class Weights:
    """How reputations are scored.

    `accuracy` is α₁ and `completion` is β₁; efficiency and volume weigh the rest (eq. 15). `renewal` is the
    latest round's part in a prosumer's score, and `forfeit` the part lost by delivering nothing of a round's
    calls. A newcomer goes first until it was called in `trial_rounds` rounds or delivers under half of one.
    """

    accuracy: int = 800_000
    completion: int = 500_000
    renewal: int = 125_000
    forfeit: int = 500_000
    trial_rounds: int = 3

    def __post_init__(self) -> None:
        for what in ("accuracy", "completion", "renewal", "forfeit"):
            check_whole(what, getattr(self, what), 0, ONE)
        check_whole("trial_rounds", self.trial_rounds, 0, 255)


@dataclass(frozen=True, kw_only=True)
class ProducerRecord:
    """The producer's score, with its output and its rated output over all settled rounds."""

    score: int = ONE // 2
    output_wh: int = 0
    rated_wh: int = 0

    def after(
        self, terms: Terms, weights: Weights, forecast_wh: Ints, output_wh: Ints | None
    ) -> "ProducerRecord":
        """Score a round by eq. 11.

        Negative output counts as none, and a calm that was forecast as exact. A round whose output was never
        signed (None) has no accuracy and no output.
        """
        slots = count_slots(forecast_wh)
        check_whole("forecast_wh", forecast_wh, 0, terms.capacity_wh, (slots,))
        accuracy, output = 0, self.output_wh
        if output_wh is not None:
            check_whole("output_wh", output_wh, -MAX_WH, MAX_WH, (slots,))
            made = np.clip(output_wh, 0, terms.capacity_wh)
            low, high = np.minimum(forecast_wh, made), np.maximum(forecast_wh, made)
            accuracy = int(np.where(high == 0, ONE, low * ONE // np.maximum(high, 1)).sum()) // slots
            output += int(made.sum())
        rated = self.rated_wh + terms.capacity_wh * slots
        score = (weights.accuracy * accuracy + (ONE - weights.accuracy) * (output * ONE // rated)) // ONE
        return ProducerRecord(score=score, output_wh=output, rated_wh=rated)


@dataclass(frozen=True, eq=False, kw_only=True)
class ProsumerRecords:
    """In order of enrolment: scores, and how many trial rounds each prosumer has used up."""

    score: Ints
    trials: Ints

    @classmethod
    def newcomers(cls, count: int) -> "ProsumerRecords":
        return cls(score=np.zeros(count, dtype=np.int64), trials=np.zeros(count, dtype=np.int64))

    def ranking(self, weights: Weights) -> Ints:
        """Return the rows in the order of their calls: newcomers, then by score, then by enrolment."""
        key = self.score + (ONE + 1) * (self.trials < weights.trial_rounds)
        return np.argsort(-key, kind="stable")

    def after(self, weights: Weights, called_wh: Ints, delivered_wh: Ints) -> "ProsumerRecords":
        """Score a round by eq. 12–14. A prosumer that was not called keeps its score.

        Both denominators, the slots with a call and the energy called, are known once the round is matched,
        so no prosumer's score waits for another's reading.
        """
        shape = (len(self.score), np.shape(called_wh)[-1])
        check_whole("called_wh", called_wh, -MAX_WH, MAX_WH, shape)
        check_whole("delivered_wh", delivered_wh, -MAX_WH, MAX_WH, shape)

        is_called = called_wh != 0
        called, delivered = np.abs(called_wh).sum(axis=1), np.abs(delivered_wh).sum(axis=1)
        completed = (is_called & (delivered_wh == called_wh)).sum(axis=1)
        completion = completed * ONE // max(int(is_called.any(axis=0).sum()), 1)
        volume = delivered * ONE // max(int(called.sum()), 1)
        earned = (weights.completion * completion + (ONE - weights.completion) * volume) // ONE

        score = ((ONE - weights.renewal) * self.score + weights.renewal * earned) // ONE
        lost = weights.forfeit * (called - delivered) // np.maximum(called, 1)
        trials = np.where(2 * delivered < called, weights.trial_rounds, self.trials + (called > 0))
        return ProsumerRecords(
            score=np.where(called > 0, score * (ONE - lost) // ONE, self.score),
            trials=np.minimum(trials, weights.trial_rounds),
        )
