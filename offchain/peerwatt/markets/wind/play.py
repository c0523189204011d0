"""Turns played wind rounds into the homes' bills and the producer's profit."""

from functools import partial
from typing import Any

import numpy as np

from peerwatt.markets.wind import report
from peerwatt.markets.wind.farm import Farm, fit_period, generate_meters, load_farm
from peerwatt.markets.wind.maths.book import ONE
from peerwatt.markets.wind.options import WindOptions
from peerwatt.markets.wind.rounds import PlayedRound, play_rounds
from peerwatt.markets.wind.trial import gas_trial
from peerwatt.model.units import MONEY_UNIT, WH_PER_KWH
from peerwatt.simulation.market import Market
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.setting import Setting

_UNLIKE_PRICES = 20
_CAVEAT = (
    "Homes trade with the wind farm, not with each other. Their bills with the market include the batteries' "
    "extra wear, and count the difference in stored energy at the end at its worst value."
)


def play(setting: Setting, options: WindOptions) -> Outcome:
    farm = load_farm(
        setting.source, options, setting.timeline.part(slice(setting.warm_up.start, setting.reported.stop))
    )
    played = list(play_rounds(setting, options, farm))
    reported = [each for each in played if each.turn.columns]
    series = report.join_rounds(farm, reported)

    delivered, price = series.delivered_wh, series.price
    export = np.rint(np.hstack([each.delivery.export_wh for each in reported])).astype(np.int64)
    alone = np.rint(np.hstack([each.delivery.twin_export_wh for each in reported])).astype(np.int64)
    grid_only, gains = setting.grid_bills(alone), np.sum([each.gains for each in reported], axis=0)
    outcome = Outcome(
        traded=delivered,
        payments=delivered * price - np.abs(series.called_wh - delivered) * farm.terms.penalty_price,
        fed_in=export + delivered,
        fed_in_alone=alone,
        prices=np.where(series.called_wh.any(axis=0), price.astype(object), np.array(None)).tolist(),
        bills=[bill - round(gain) for bill, gain in zip(grid_only, gains.tolist(), strict=True)],
        grid_only_bills=grid_only,
        traded_wh=int(np.abs(delivered).sum()),
        caveat=_CAVEAT,
        notes=list(farm.notes),
    )
    if not any(setting.batteries):
        outcome.notes.append("No home has a battery, so none can offer a reserve; give --battery-kwh.")
    if setting.wiring:
        outcome.notes.append(
            "The wind farm lies beyond the feeder's grid connection, so the flows show only what the homes do."
        )
    retail, day_ahead = (np.abs(prices).mean() for prices in (setting.retail, farm.day_ahead_price))
    if max(retail, day_ahead) > _UNLIKE_PRICES * min(retail, day_ahead):
        outcome.notes.append(
            "Retail and day-ahead prices are far apart; check that they share a currency and unit."
        )
    _summarise(setting, outcome, farm, reported, series, options.farm_kw)
    outcome.sections += [
        partial(report.deviations, setting, series),
        partial(report.profits, setting, reported),
        partial(report.producer_reputation, setting, farm, played, series),
        partial(report.prosumer_reputation, setting, played, series),
    ]
    return outcome


def _summarise(
    setting: Setting,
    outcome: Outcome,
    farm: Farm,
    reported: list[PlayedRound],
    series: report.Joined,
    farm_kw: float,
) -> None:
    profit, without = sum(each.profit for each in reported), sum(each.profit_without for each in reported)
    deviation, called = (int(np.abs(wh).sum()) for wh in (series.deviation_wh, series.called_wh))
    delivered, last = outcome.traded_wh or 0, reported[-1].scores_after
    plainly, gain = sum(each.profit_forecast for each in reported), report.producer_gain(reported)
    best = max(without, plainly)
    outcome.summary["wind"] = {
        "profit": profit / MONEY_UNIT,
        "profit_without": without / MONEY_UNIT,
        "profit_selling_forecast": plainly / MONEY_UNIT,
        "producer_gain": (profit - best) / MONEY_UNIT,
        "producer_gain_error": gain.error and gain.error / MONEY_UNIT,
        "prosumer_gain": (sum(outcome.grid_only_bills) - sum(outcome.bills)) / MONEY_UNIT,
        "expected_producer_gain": sum(each.expected_gain for each in reported) / MONEY_UNIT,
        "farm_kw": farm_kw,
        "output_kwh": int(series.output_wh.sum()) / WH_PER_KWH,
        "deviation_kwh": deviation / WH_PER_KWH,
        "called_kwh": called / WH_PER_KWH,
        "penalties": (called - delivered) * farm.terms.penalty_price / MONEY_UNIT,
        "network_charge": sum(each.farm_charge for each in reported) / MONEY_UNIT,
        "producer_reputation": last.producer / ONE,
        "reputation": setting.by_member(last.prosumers / ONE),
    }
    outcome.headlines |= {
        "Wind farm": f"{farm_kw:,.10g} kW, {series.output_wh.sum() / WH_PER_KWH:,.0f} kWh",
        "Its profit alone, by its best plan": setting.money(without),
        "Its profit alone, selling its forecast": setting.money(plainly),
        "Its profit with the homes": setting.money(profit),
        "Its gain over the better of the two": setting.money(profit - best)
        + (f" ± {gain.error / MONEY_UNIT:,.2f}" if gain.error else "")
        + (f" ({profit / best - 1:+z.2%})" if best > 0 else ""),
    }
    if deviation:
        outcome.headlines["Deviations that homes covered"] = f"{delivered / deviation:.1%}"
    if called:
        outcome.headlines["Calls that the meters bore out"] = f"{delivered / called:.1%}"


DEMO: dict[str, Any] = {
    "name": "A wind farm and twenty homes with batteries",
    "mechanism": "wind",
    "days": 3,
    "warm_up_days": 4,
    "currency": "$",
    "generated": {"members": 20},
    "battery": {"kwh": 6.4},
}

_SUMMARY = "a wind farm covers its forecast errors with the homes' batteries"
MARKETS = [
    Market(
        "wind",
        _SUMMARY,
        play,
        WindOptions,
        {"wind": DEMO},
        contract="WindMarket",
        gas_trial=gas_trial,
        generate=generate_meters,
        fit_period=fit_period,
    )
]
