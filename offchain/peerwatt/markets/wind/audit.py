"""Recomputes a wind round's ranking, calls, payments and scores, and holds them against the contract's."""

from collections.abc import Iterator

import numpy as np

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.rounds import Stage
from peerwatt.markets.wind.contract.record import WindRecord
from peerwatt.markets.wind.contract.standings import standings_of
from peerwatt.markets.wind.maths.settlement import charged, match, settle, settle_unmetered, silenced
from peerwatt.model.units import MONEY_UNIT, WH_PER_KWH


def first_difference(community: Community, record: WindRecord) -> str | None:
    return next(_differences(community, record), None)


def _differences(community: Community, record: WindRecord) -> Iterator[str]:
    standings, members = standings_of(community), community.members()
    prosumers = sorted(record.offers, key=lambda prosumer: members[prosumer].index)
    order = standings.prosumers_at({each: record.offers[each].place for each in prosumers}).ranking(
        standings.weights
    )
    for turn, (found, row) in enumerate(zip(record.calls, order, strict=False), 1):
        if found != prosumers[row]:
            yield f"turn {turn} went to {found}, and by reputation it belongs to {prosumers[row]}"
    if not record.posting or not record.report:
        return

    rules, plan, output = record.terms.rules, record.posting.plan, record.report.output_wh
    offers, nothing = record.book(prosumers), np.zeros_like(plan.quantity_wh)
    called = match(rules, plan, offers, order, nothing + rules.least_output_wh if output is None else output)
    for prosumer, due in zip(prosumers, called, strict=True):
        for slot in np.flatnonzero(record.calls.get(prosumer, due) != due).tolist():
            found_kwh, due_kwh = record.calls[prosumer][slot] / WH_PER_KWH, due[slot] / WH_PER_KWH
            yield (
                f"slot {slot} ({record.timeline.label(slot)}): {prosumer} is called for "
                f"{found_kwh:.3f} kWh, and Algorithm 1 gives {due_kwh:.3f}"
            )
    before, after = standings.producer_around(record.id, record.terms.producer)
    if (due_record := before.after(rules, standings.weights, record.posting.forecast_wh, output)) != after:
        yield f"the producer's score is {after.score}, and eq. 11 gives {due_record.score}"
    if record.stage != Stage.SETTLED:
        return

    by_row = [nothing if (wh := record.readings.get(each)) is None else wh for each in prosumers]
    readings = np.array(by_row, dtype=np.int64).reshape(called.shape)
    if output is None:
        result = settle_unmetered(rules, plan, offers, order, readings if record.market.version > 1 else None)
    else:
        result = settle(
            rules,
            plan,
            output_wh=output,
            imbalance_price=record.report.imbalance_price,
            reputation=record.terms.reputation,
            called_wh=called,
            readings_wh=readings,
        )
        if record.market.version > 1:
            silent = [record.readings.get(each) is None for each in prosumers]
            result = silenced(rules, plan, result, called, silent)
        # The feeder is not on the chain, so a charge can be held only against its bounds.
        sellers = (*prosumers, record.terms.producer)
        result = charged(rules, result, [record.charges.get(each, 0) for each in sellers])
    gains, accounts = record.gains(), (*prosumers, record.terms.producer, record.grid, record.network)
    due_money = (*result.prosumers, result.producer, result.grid, result.network)
    for account, money in zip(accounts, due_money, strict=True):
        if gains.get(account, 0) != money:
            yield (
                f"{account} is paid {gains.get(account, 0) / MONEY_UNIT:.9f}, "
                f"and the rules give {money / MONEY_UNIT:.9f}"
            )

    # The others were not called, and add nothing to the round's totals.
    rows = [row for row, prosumer in enumerate(prosumers) if prosumer in record.readings]
    earlier, stored = standings.prosumers_around(record.id, [prosumers[row] for row in rows])
    right = (
        earlier
        if output is None
        else earlier.after(standings.weights, called[rows], result.delivered_wh[rows])
    )
    for index in np.flatnonzero((stored.score != right.score) | (stored.trials != right.trials)).tolist():
        yield (
            f"{prosumers[rows[index]]} has score {stored.score[index]} after {stored.trials[index]} trials, "
            f"and eq. 12 gives {right.score[index]} after {right.trials[index]}"
        )
