"""Results as CSV, exact to the last unit."""

from collections.abc import Iterator

import numpy as np

from peerwatt.model.units import decimal
from peerwatt.readers.tables.spelling import text_cell
from peerwatt.reports.summary import load_wh
from peerwatt.simulation.player import Run


def bills_csv(run: Run) -> Iterator[str]:
    setting, outcome = run.setting, run.outcome
    sold, bought = (np.maximum(sign * outcome.traded, 0) for sign in (1, -1))
    energy = [
        wh.sum(axis=1).tolist()
        for wh in (load_wh(run), setting.data.pv_wh[:, setting.reported], sold, bought)
    ]
    money = (outcome.bills, outcome.grid_only_bills, run.outcome.savings)
    yield "member,load_kwh,pv_kwh,sold_kwh,bought_kwh,bill,grid_only_bill,saving\n"
    for row, member in enumerate(setting.members):
        cells = [
            *(decimal(column[row], 3) for column in energy),
            *(decimal(column[row], 9) for column in money),
        ]
        yield ",".join([text_cell(member), *cells]) + "\n"


def trades_csv(run: Run) -> Iterator[str]:
    """One row for each member and slot in which it traded or paid."""
    outcome, timeline = run.outcome, run.setting.timeline.part(run.setting.reported)
    names = [text_cell(member) for member in run.setting.members]
    yield "time,member,side,kwh,price,payment\n"
    for slot, price in enumerate(outcome.prices):
        traded, payments = outcome.traded[:, slot], outcome.payments[:, slot]
        rows = np.flatnonzero(traded | payments)
        time, shown = timeline.label(slot), "" if price is None else decimal(price, 6)
        for row, wh, payment in zip(
            rows.tolist(), traded[rows].tolist(), payments[rows].tolist(), strict=True
        ):
            side = "sell" if wh > 0 else "buy" if wh else "none"
            yield f"{time},{names[row]},{side},{decimal(abs(wh), 3)},{shown},{decimal(payment, 9)}\n"
