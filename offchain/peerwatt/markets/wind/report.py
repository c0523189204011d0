"""What a run of wind rounds adds to the report."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peerwatt.markets.wind.farm import Farm
from peerwatt.markets.wind.maths import experiment
from peerwatt.markets.wind.maths.balancing import balancing_prices
from peerwatt.markets.wind.maths.book import ONE
from peerwatt.markets.wind.maths.gain import Gain, gain_over_best
from peerwatt.markets.wind.maths.reputation import Weights
from peerwatt.markets.wind.rounds import PlayedRound
from peerwatt.model.units import MONEY_UNIT, PRICE_UNIT, WH_PER_KWH, Ints, sold_and_bought
from peerwatt.simulation.exhibits import Chart, Section, Series, Table, score_chart
from peerwatt.simulation.setting import Setting

_LINES_SHOWN, _BARS_SHOWN, _SLOTS_SHOWN = 6, 24, 168
_REPUTATIONS = {"Low": 100_000, "Middle": 500_000, "High": 900_000}
_COMPLETION_WEIGHTS = (500_000, 800_000, 200_000)
_FREQUENCIES, _SIZES = (0.2, 0.5, 0.8), (0.5, 1.0, 1.5)


@dataclass(frozen=True, eq=False, kw_only=True)
class Joined:
    """The reported rounds, end to end. `price` is the prosumers', on the side that the deviation fell."""

    forecast_wh: Ints
    quantity_wh: Ints
    output_wh: Ints
    deviation_wh: Ints
    price: Ints
    day_ahead_price: Ints
    imbalance_price: Ints
    called_wh: Ints
    delivered_wh: Ints


def join_rounds(farm: Farm, reported: list[PlayedRound]) -> Joined:
    slots = slice(reported[0].slots.start, reported[-1].slots.stop)
    quantity, sell, buy = np.hstack(
        [[r.plan.quantity_wh, r.plan.sell_price, r.plan.buy_price] for r in reported]
    )
    deviation = farm.output_wh[slots] - quantity
    return Joined(
        forecast_wh=farm.forecast_wh[slots],
        quantity_wh=quantity,
        output_wh=farm.output_wh[slots],
        deviation_wh=deviation,
        price=np.where(deviation < 0, buy, sell),
        day_ahead_price=farm.day_ahead_price[slots],
        imbalance_price=farm.imbalance_price[slots],
        called_wh=np.hstack([each.called_wh for each in reported]),
        delivered_wh=np.hstack([each.delivery.readings_wh for each in reported]),
    )


def deviations(setting: Setting, run: Joined) -> Section:
    shown, timeline = slice(_SLOTS_SHOWN), setting.timeline.part(setting.reported)
    caption = (
        f"The first {_SLOTS_SHOWN} of {timeline.count:,} slots. " if timeline.count > _SLOTS_SHOWN else ""
    )
    by_homes = -run.delivered_wh.sum(axis=0)
    by_grid = run.deviation_wh - by_homes
    outputs = [
        Series("Actual", run.output_wh[shown] / WH_PER_KWH, "area"),
        Series("Forecast", run.forecast_wh[shown] / WH_PER_KWH, "steps"),
        Series("Sold a day ahead", run.quantity_wh[shown] / WH_PER_KWH, "dashed"),
    ]
    takers = [
        Series("Homes", by_homes[shown] / WH_PER_KWH, "bars"),
        Series("Balancing market", by_grid[shown] / WH_PER_KWH, "bars"),
    ]
    rows = np.argsort(-np.abs(run.delivered_wh).sum(axis=1), kind="stable")[:_BARS_SHOWN]
    absorbed, supplied = sold_and_bought(-run.delivered_wh[rows], 1) / WH_PER_KWH
    missed = np.abs(run.called_wh - run.delivered_wh)[rows].sum(axis=1) / WH_PER_KWH
    parts = {"Surplus absorbed": absorbed, "Shortage covered": supplied, "Not delivered": missed}
    homes = [Series(label, kwh, "bars") for label, kwh in parts.items()]
    charts = [
        Chart("Forecast against actual", caption, timeline.part(shown), outputs, "kWh per slot"),
        Chart(
            "Who took each deviation",
            f"{caption}A surplus over what was sold is above zero, a shortage below.",
            timeline.part(shown),
            takers,
            "kWh per slot",
            stacked=True,
        ),
        Chart(
            "By home",
            f"The {_BARS_SHOWN} homes that delivered most." if len(setting.members) > _BARS_SHOWN else "",
            [setting.members[row] for row in rows],
            homes,
            "kWh",
            stacked=True,
        ),
    ]
    totals = (np.abs(wh).sum() / WH_PER_KWH for wh in (run.deviation_wh, by_homes, by_grid))
    text = "Output missed the day-ahead quantity by {:,.0f} kWh. Homes took {:,.0f}, and balancing {:,.0f}."
    return Section("Who absorbed the forecast errors?", text.format(*totals), charts)


def producer_gain(reported: list[PlayedRound]) -> Gain:
    money = np.array([(r.profit, r.profit_without, r.profit_forecast) for r in reported], dtype=float).T
    return gain_over_best(money[0], money[1:])


def profits(setting: Setting, reported: list[PlayedRound]) -> Section:
    unit = setting.currency or "money"
    profit, planned, plainly, expected, homes = np.cumsum(
        [
            (0,) * 5,
            *(
                (r.profit, r.profit_without, r.profit_forecast, r.expected_gain, r.gains.sum())
                for r in reported
            ),
        ],
        axis=0,
        dtype=float,
    ).T
    gains = [
        Series("Producer, over its best plan", (profit - planned) / MONEY_UNIT),
        Series("The same, as it expected", expected / MONEY_UNIT, "dashed"),
        Series("Producer, over selling its forecast", (profit - plainly) / MONEY_UNIT),
        Series("Homes", homes / MONEY_UNIT),
    ]
    totals = [Series("Profit", np.array([planned[-1], plainly[-1], profit[-1]]) / MONEY_UNIT, "bars")]
    ways = ["Alone, best plan", "Alone, forecast", "With the homes"]
    charts = [
        Chart("The producer's profit", "", ways, totals, unit),
        Chart(
            "Gain so far",
            "Each against doing without the other. What the homes add is the lower of the producer's two totals.",
            np.arange(len(profit)),
            gains,
            unit,
            "round",
        ),
    ]
    text = (
        f"With the homes the producer earned {setting.money(profit[-1])}. Without them, the offers of highest expected "
        f"profit would have earned {setting.money(planned[-1])}, and selling just its forecast "
        f"{setting.money(plainly[-1])}. A plan bets on the balancing prices of earlier rounds, so it can lose."
    )
    if error := producer_gain(reported).error:
        text += f" The gain over the better of the two has a standard error of {setting.money(error)}."
    return Section("What did the producer gain?", text, charts)


def producer_reputation(setting: Setting, farm: Farm, played: list[PlayedRound], run: Joined) -> Section:
    left = run.deviation_wh + run.delivered_wh.sum(axis=0)
    spreads = np.abs(run.imbalance_price - run.day_ahead_price)
    timeline = setting.timeline.part(setting.reported)
    day = max(timeline.days(), key=lambda slots: int(spreads[slots].sum()))
    curves, rows = [], []
    for level, score in _REPUTATIONS.items():
        surplus, shortage = balancing_prices(farm.terms, run.day_ahead_price, run.imbalance_price, score)
        price, label = np.where(run.deviation_wh < 0, shortage, surplus), f"{level} ({score / ONE:g})"
        cost = (left * (run.day_ahead_price - price).astype(float)).sum()
        curves.append(Series(label, price[day] / PRICE_UNIT, "steps"))
        rows.append(
            [label, *(f"{p.mean() / PRICE_UNIT:.4f}" for p in (surplus, shortage)), setting.money(cost)]
        )
    curves.append(Series("Day-ahead", run.day_ahead_price[day] / PRICE_UNIT, "dashed"))
    exhibits = (
        Chart(
            "Balancing price by reputation",
            f"On {timeline.time(day.start):%d %b %Y}, the day of the widest spreads: what a surplus earns or a "
            "shortage costs, whichever the farm had.",
            timeline.part(day),
            curves,
            setting.per("kWh"),
        ),
        _scores("The producer's reputation", ["Producer"], played, "producer"),
        Table(
            "The whole run at each reputation",
            "Mean prices per kWh. The cost is against the day-ahead price, for the same energy left to balance.",
            ("Reputation", "A surplus earns", "A shortage costs", "Cost of balancing"),
            rows,
        ),
    )
    text = (
        "The score follows the forecast's accuracy and the farm's yield, and sets the next round's balancing prices. "
        "How much it moves them is a setting, wind.surcharge, and no finding."
    )
    return Section("What is the producer's reputation worth?", text, exhibits)


def prosumer_reputation(setting: Setting, played: list[PlayedRound], run: Joined) -> Section:
    def chart(title: str, labels: list[str], x_label: str, cases: list[tuple[float, float]]) -> Chart:
        series = []
        for completion in _COMPLETION_WEIGHTS:
            weights, seed = Weights(completion=completion), setting.seed
            rates = [
                100
                * experiment.success_rate(
                    run.deviation_wh, weights, frequency=frequency, size=size, seed=seed
                )
                for frequency, size in cases
            ]
            series.append(
                Series(f"count {completion / ONE:g}, volume {1 - completion / ONE:.1f}", rates, "bars")
            )
        about = f"An experiment: one of {experiment.PROSUMERS} made-up prosumers, under three weightings of the score."
        return Chart(title, about, labels, series, "offers called, %", x_label)

    charts = [
        _scores("The homes' reputations", setting.members, played, "prosumers"),
        chart(
            "Success by how often one offers",
            [f"{each:.0%}" for each in _FREQUENCIES],
            "slots with an offer",
            [(each, _SIZES[1]) for each in _FREQUENCIES],
        ),
        chart(
            "Success by how much one offers",
            [f"{each:g} ×" for each in _SIZES],
            "reserve, against the mean",
            [(_FREQUENCIES[1], each) for each in _SIZES],
        ),
    ]
    text = "A home's score grows with the count and the volume of its deliveries. The higher one is called first."
    return Section("Who is called first?", text, charts)


def _scores(title: str, names: Sequence[str], played: list[PlayedRound], whose: str) -> Chart:
    scores = [getattr(each, whose) for each in (played[0].scores_before, *(r.scores_after for r in played))]
    warm_up = sum(each.turn.columns is None for each in played)
    return score_chart(title, names, np.reshape(scores, (-1, len(names))) / ONE, warm_up, _LINES_SHOWN)
