"""What a run of sealed-bid rounds adds to the summary and the report."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from peerwatt.markets.sealed_bid.maths.allocation import Book
from peerwatt.markets.sealed_bid.maths.clearing import Bids, Clearing, clear_slot
from peerwatt.markets.sealed_bid.maths.incentives import gains_from_bidding
from peerwatt.markets.sealed_bid.maths.payments import mechanisms
from peerwatt.markets.sealed_bid.maths.priors import PriceHistory, Priors
from peerwatt.markets.sealed_bid.maths.rules import Rules
from peerwatt.model.delivery import FULL_SCORE, gaps
from peerwatt.model.units import MONEY_UNIT, PRICE_UNIT, WH_PER_KWH, Ints
from peerwatt.simulation.exhibits import Chart, Section, Series, score_chart
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.setting import Setting, Turn

_LINES_SHOWN = 8
_SLOTS_PROBED = 10


@dataclass(frozen=True, eq=False)
class PlayedRound:
    turn: Turn
    bids: Bids
    rules: Rules
    clearing: Clearing
    scores_before: Ints
    scores_after: Ints


@dataclass(frozen=True, eq=False)
class _Probe:
    """One member in one slot, to try other bids on."""

    member: str
    slot: int
    book: Book
    row: int
    rules: Rules
    priors: Priors

    @property
    def bids(self) -> Ints:
        return np.unique(
            [*np.linspace(self.book.floor, self.book.ceiling, 17).astype(int), self.book.price[self.row]]
        )

    def gains(self, mechanism: str) -> Ints:
        return np.rint(
            gains_from_bidding(self.book, self.row, self.bids, _under(self.rules, mechanism), self.priors)
        )


def add_findings(setting: Setting, outcome: Outcome, played: list[PlayedRound]) -> None:
    reported = [each for each in played if each.turn.columns]
    gains = [each.clearing.payments - each.clearing.fills * each.bids.price for each in reported]
    welfare = sum(float(-(each.clearing.fills * each.bids.price).sum(dtype=float)) for each in reported)
    losses = -sum(float(np.minimum(gain, 0).sum(dtype=float)) for gain in gains)
    volume, missed = (int(np.abs(wh).sum()) for wh in (outcome.traded, gaps(outcome.traded, outcome.fed_in)))
    fallbacks = sum(each.clearing.fallback_bits.bit_count() for each in reported)

    outcome.summary["sealed_bid"] = {
        "welfare": welfare / MONEY_UNIT,
        "losses": losses / MONEY_UNIT,
        "missed_kwh": missed / WH_PER_KWH,
        "fallback_slots": fallbacks,
        "reputation": setting.by_member(played[-1].scores_after / FULL_SCORE),
    }
    if volume:
        outcome.headlines["Trades that the meters bore out"] = f"{1 - missed / volume:.1%}"
    if losses and welfare > 0:
        outcome.headlines["Losses against own bids"] = f"{losses / welfare:.1%} of the gains from trade"
    if fallbacks:
        outcome.headlines["Slots that fell back to one price"] = f"{fallbacks:,}"
    outcome.gain_from_lying = partial(_gain_from_lying, played)
    outcome.sections += [
        partial(_balance, setting, outcome, reported),
        partial(_honesty, setting, played),
        partial(_reputation, setting, played),
    ]


def _under(rules: Rules, mechanism: str) -> Rules:
    return replace(rules, mechanism=mechanism, bounds=mechanisms()[mechanism].bounds)


def _balance(setting: Setting, outcome: Outcome, reported: list[PlayedRound]) -> Section:
    subsidy = []
    for each in reported:
        rules = _under(each.rules, "vcg")
        for slot in range(len(each.bids.starts)):
            book = each.bids.book(slot, each.scores_before, rules)
            priors = partial(Priors.uniform, len(book.price), rules.floor, rules.ceiling)
            subsidy.append(clear_slot(book, rules, priors, 0, each.bids.band_of(slot))[1].sum() / MONEY_UNIT)
    money, mechanism = outcome.payments / MONEY_UNIT, setting.mechanism
    flows = [
        Series("Received", np.maximum(money, 0).sum(axis=0), "area"),
        Series("Paid", np.minimum(money, 0).sum(axis=0), "area"),
    ]
    sums = [Series("vcg", subsidy, "area")]
    if mechanism != "vcg":
        sums.append(Series(mechanism, outcome.payments.sum(axis=0) / MONEY_UNIT, "steps"))
    text = f"Under {mechanism}, all payments sum to {setting.money(outcome.subsidy)}."
    if mechanism != "vcg":
        text += f" On the same bids VCG needs {setting.money(sum(subsidy) * MONEY_UNIT)} from outside."
    timeline, unit = setting.timeline.part(setting.reported), setting.per("slot")
    charts = [
        Chart("Payments", "", timeline, flows, unit),
        Chart("Their sum", "Anything above zero is a subsidy.", timeline, sums, unit),
    ]
    return Section("Do the payments balance?", text, charts)


def _probes(played: list[PlayedRound], count: int) -> Iterator[_Probe]:
    """Yield the busiest slots, each with the member whose price has the most say: the largest trader."""
    volumes = [
        (int(np.abs(each.clearing.fills[:, slot]).sum()), number, slot)
        for number, each in enumerate(played)
        if each.turn.columns
        for slot in range(len(each.bids.starts))
    ]
    chosen = sorted((number, slot) for volume, number, slot in sorted(volumes)[-count:] if volume)
    history = PriceHistory()
    for number, each in enumerate(played):
        bids = each.bids
        for slot in (slot for round_number, slot in chosen if round_number == number):
            bidders = np.flatnonzero(bids.quantity[:, slot])
            row = int(np.abs(each.clearing.fills[bidders, slot]).argmax())
            book = bids.book(slot, each.scores_before, each.rules)
            priors = bids.priors(slot, history, each.rules)
            yield _Probe(
                bids.members[bidders[row]], each.turn.slots.start + slot, book, row, each.rules, priors
            )
        bids.add_to(history)


def _gain_from_lying(played: list[PlayedRound]) -> float | None:
    shares = [
        probe.gains(probe.rules.mechanism).max() / (probe.book.size[probe.row] * max(probe.rules.span, 1))
        for probe in _probes(played, _SLOTS_PROBED)
    ]
    return float(np.mean(shares)) if shares else None


def _honesty(setting: Setting, played: list[PlayedRound]) -> Section:
    title = "Does it pay to lie?"
    probe = max(_probes(played, _SLOTS_PROBED), key=lambda each: each.gains("uniform").max(), default=None)
    if probe is None:
        return Section(title, "Nothing was traded, so there is no bid to try another price on.", [])
    book, priors, row = probe.book, probe.priors, probe.row
    prices = np.linspace(priors.floor, priors.floor + priors.span, 200)
    past = (priors.centres[row, : priors.counts[row]] + priors.floor) / PRICE_UNIT
    marks = {"true price": book.price[row] / PRICE_UNIT}
    prior = Chart(
        "What the market expects of this member",
        f"A kernel density of its {len(past)} earlier prices on this side at this time of day."
        + " A member with none starts at its tariff." * (probe.rules.revision > 1 and len(past) == 1)
        if len(past)
        else "It has no earlier price on this side at this time of day, so every price counts alike.",
        prices / PRICE_UNIT,
        [
            Series("Prior", priors.density(row, prices) * PRICE_UNIT, "area"),
            Series("Earlier prices", np.zeros_like(past), "points", past),
        ],
        "density",
        setting.per("kWh"),
        marks,
    )
    mechanisms = dict.fromkeys((probe.rules.mechanism, "agv", "uniform"))
    payoff = Chart(
        "Expected payoff against the bid",
        "The gain over bidding the true price, with the others' prices drawn afresh from their priors. "
        "Above zero, a lie pays.",
        probe.bids / PRICE_UNIT,
        [Series(name, probe.gains(name) / MONEY_UNIT) for name in mechanisms],
        f"gain, {setting.currency}".rstrip(", "),
        f"bid, {setting.per('kWh')}",
        marks,
    )
    text = (
        f"Of the busiest slots, a lie pays most under one price on {setting.timeline.time(probe.slot):%d %b at %H:%M}. "
        f"Its largest trader, {probe.member}, bid to {'sell' if book.sells[row] else 'buy'} "
        f"{book.size[row] / WH_PER_KWH:,.3f} kWh."
    )
    return Section(title, text, [prior, payoff])


def _reputation(setting: Setting, played: list[PlayedRound]) -> Section:
    scores = np.array([played[0].scores_before, *(each.scores_after for each in played)]) / FULL_SCORE
    warm_up = sum(each.turn.columns is None for each in played)
    chart = score_chart("Delivery score", setting.members, scores, warm_up, _LINES_SHOWN)
    bars = [Series("Score", [np.asarray(each.y)[-1] for each in chart.series], "bars")]
    last = Chart("At the end", chart.caption, [each.label for each in chart.series], bars, "score")
    text = (
        "The score follows the share of its trades that a member's meter bears out. "
        "At equal prices, the higher score trades first."
    )
    return Section("Who keeps their word?", text, [chart, last])
