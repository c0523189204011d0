"""Several channels of one quantity: parts that add up, or the same said again."""

import numpy as np

from peerwatt.model.errors import InputError
from peerwatt.readers.meters.channels import Amounts, Channel
from peerwatt.readers.meters.series import MeterFile
from peerwatt.readers.meters.unnamed import unknown_meaning
from peerwatt.readers.tables import hints
from peerwatt.readers.tables.sections import is_sum
from peerwatt.readers.tables.spelling import listed, shown


def best_of(group: list[Channel], amounts: Amounts, file: MeterFile) -> list[Channel]:
    """Of channels of one quantity, keep the parts that add up, and drop those that say the same again."""

    def rank(channel: Channel) -> tuple[bool, ...]:
        """Prefer energy to power, intervals to counters, plain names to longer ones, a whole to parts."""
        meaning = channel.meaning
        is_part = bool(meaning.tariff) and not hints.OWN_CIRCUIT.search(meaning.tariff)
        return not channel.stated, channel.is_power, bool(meaning.counter), bool(meaning.rest), is_part

    if len(group) == 1:
        return group
    if not any(channel.stated for channel in group):
        # A register that is not in use must not hide the one that is.
        group = [channel for channel in group if amounts(channel).any()] or [min(group, key=rank)]
    controlled = [c for c in group if c.meaning.tariff.startswith("controlled")]
    first = min(map(rank, [c for c in group if c not in controlled] or group))
    best = [
        c
        for c in group
        if rank(c) == first or (hints.OWN_CIRCUIT.search(c.meaning.tariff) and rank(c)[:3] == first[:3])
    ]
    sure = {c.meaning.tariff for c in best if not c.meaning.may_count}
    best = [c for c in best if not (c.meaning.may_count and c.meaning.tariff in sure)]
    if best[0].stated:
        return [c.meant(tariff=f"{c.meaning.tariff} {c.place}") for c in best] if _same_parts(best) else best
    daily = [c for c in best if hints.SINCE_MIDNIGHT.search(hints.spoken(c.label))]
    if len(best) == 2 and len(daily) == 1 and all(c.meaning.may_count for c in best):
        # The day's counter may have finer steps than the lifetime's, but loses the interval before it restarts.
        finest = max([c for c in best if c not in daily] + daily, key=lambda c: np.count_nonzero(amounts(c)))
        first_sum, second_sum = (amounts(c).sum() * hints.WH_PER_UNIT.get(c.meaning.unit, 1) for c in best)
        best = [finest] if np.isclose(first_sum, second_sum, rtol=0.05, atol=1_000) else best
    if _same_parts(best):
        kept = _without_restated(best, amounts)
        group, best = [c for c in group if c in kept or c not in best], kept
    if _same_parts(best):
        raise unknown_meaning(best, file) if best[0].assumed else _which(best, "all look like", file)
    alike = [c for c in group if rank(c)[:3] == first[:3] and c.meaning.unit == best[0].meaning.unit]
    best = _by_numbers(best, [c for c in alike if c not in best], amounts, file)
    if apart := [c for c in group if c not in best and c.meaning.rest not in ("", best[0].meaning.rest)]:
        file.warn(
            f"left out {listed([shown(c.label) for c in apart])}, "
            f"taken to be part of {shown(best[0].label)}; "
            "to add them up, give each the same meaning with --column"
        )
    return best


def _without_restated(channels: list[Channel], amounts: Amounts) -> list[Channel]:
    """Leave out a signed net value beside the gross one, and the same values again in a larger unit."""
    signed = [c for c in channels if "net" in hints.spoken(c.label).split() and (amounts(c) < 0).any()]
    kept = [c for c in channels if c not in signed] or channels
    scales = {c: hints.WH_PER_UNIT.get(c.meaning.unit, 0) for c in kept}
    if len(kept) != 2 or len(set(scales.values()) - {0}) != 2:
        return kept
    fine, coarse = sorted(kept, key=scales.__getitem__)
    first, second = (amounts(c) * scales[c] for c in kept)
    same = first.shape == second.shape and np.allclose(first, second, rtol=0.01, atol=scales[coarse] / 100)
    return [fine] if same else kept


def _same_parts(channels: list[Channel]) -> bool:
    return len({channel.meaning.tariff for channel in channels}) < len(channels)


def _by_numbers(
    best: list[Channel], others: list[Channel], amounts: Amounts, file: MeterFile
) -> list[Channel]:
    """Hold the names' choice against the numbers: a whole is the sum of its parts, and no part is larger."""
    total = {channel: float(np.abs(amounts(channel)).sum()) for channel in (*best, *others)}
    whole = max(best, key=total.__getitem__)
    parts = [amounts(channel) for channel in best if channel is not whole]
    same_rows = not whole.in_rows and len(np.unique(amounts(whole))) > 3
    if len(parts) > 1 and same_rows and np.allclose(np.sum(parts, axis=0), amounts(whole), rtol=0.01):
        return [whole]
    read = sum(total[channel] for channel in best)
    if others and same_rows and not any(channel.meaning.may_count for channel in others):
        in_use = [np.any([amounts(channel) != 0 for channel in side], axis=0) for side in (best, others)]
        if not (in_use[0] & in_use[1]).any() and all(channel.meaning.tariff for channel in others):
            return [*best, *others]
    registers = sum(
        total[c] for c in others if c.meaning.tariff and not c.meaning.rest and not c.meaning.may_count
    )
    larger = max([registers, *(total[c] for c in others if not c.meaning.may_count)])
    apart = [c for c in others if c.meaning.rest and not c.meaning.may_count and same_rows and not c.in_rows]
    passes = any((amounts(c) > 1.05 * sum(map(amounts, best))).mean() > 0.05 for c in apart)
    if passes or (larger > read and not is_sum(larger, read, 0.05)):
        raise _which([*best, *others], "do not add up as a whole and its parts of", file)
    return best


def _which(channels: list[Channel], problem: str, file: MeterFile) -> InputError:
    first, labels = channels[0], [channel.label for channel in channels]
    quantity = first.meaning.quantity.replace("consumption", "import")
    name = f"#{first.place}" if labels.count(first.label) > 1 and not first.in_rows else first.label
    return InputError(
        f"{file.name}: {listed([shown(label) for label in labels])} {problem} {quantity}; name the one to read, "
        f"or each one to add up, as in --column {shown(f'{name}={quantity}')}"
    )
