"""Shares what the meters showed: by itself, or after a day-ahead market."""

import numpy as np

from peerwatt.markets.sharing.contract.mandates import CONTRACT
from peerwatt.markets.sharing.contract.terms import MAX_DAYS
from peerwatt.markets.sharing.options import SharingOptions
from peerwatt.markets.sharing.report import add_allocation, add_findings
from peerwatt.markets.sharing.run import Shared, Sharer
from peerwatt.markets.sharing.trial import gas_trial
from peerwatt.model.errors import InputError
from peerwatt.model.units import row_sums
from peerwatt.simulation.feeder.charging import NetworkCharge
from peerwatt.simulation.market import Market, Sequel
from peerwatt.simulation.outcome import Outcome
from peerwatt.simulation.setting import Setting

_DEMO = {
    "name": "Twelve homes share a summer month",
    "mechanism": "sharing",
    "start": "2025-06-01",
    "days": 30,
    "currency": "$",
}
_HINT = "Add --share to share what the trades left over; under --mechanism sharing, nobody pays more."


def play(setting: Setting, options: SharingOptions) -> Outcome:
    if isinstance(setting.charging, NetworkCharge):
        raise InputError(
            "sharing pays the network a fee per kWh; set sharing.fee in place of the network charge"
        )
    fed_in = setting.fed_in_alone[:, setting.reported]
    shared, alone = Sharer(setting, options).share(fed_in), setting.grid_bills(fed_in)
    middle = (shared.prices.buy + shared.prices.sell) // 2
    outcome = Outcome(
        # Each member's running total is rounded, so that no Wh is lost over the run.
        traded=np.diff(np.rint(shared.wh.cumsum(axis=1)), prepend=0).astype(np.int64),
        payments=shared.payments,
        fed_in=fed_in,
        fed_in_alone=fed_in,
        prices=[price if wh else None for price, wh in zip(middle.tolist(), shared.volume_wh, strict=True)],
        bills=_bills(alone, shared),
        grid_only_bills=alone,
        traded_wh=round(shared.volume_wh.sum()),
    )
    add_findings(setting, options, outcome, shared)
    add_allocation(setting, outcome, shared)
    return outcome


def _prepare(setting: Setting, options: SharingOptions) -> Sequel:
    sharer = Sharer(setting, options)

    def follow(outcome: Outcome) -> None:
        shared = sharer.share(outcome.fed_in - outcome.traded)
        outcome.bills = _bills(outcome.bills, shared)
        outcome.headlines["Shared afterwards"] = f"{shared.volume_wh.sum() / 1_000:,.1f} kWh"
        add_findings(setting, options, outcome, shared)

    return Sequel(sharer.fallback, follow)


def _bills(before: list[int], shared: Shared) -> list[int]:
    """Shared energy leaves the supplier's bill, and enters the community's."""
    return [
        bill + spared - received
        for bill, spared, received in zip(before, row_sums(shared.spared), shared.received, strict=True)
    ]


_SUMMARY = "shares metered energy afterwards, so that nobody loses, and settles it in private"
MARKETS = [
    Market(
        "sharing",
        _SUMMARY,
        play,
        SharingOptions,
        {"sharing": _DEMO},
        contract=CONTRACT,
        gas_trial=gas_trial,
        period_days=MAX_DAYS - 1,
        sequel=_prepare,
        hint=_HINT,
    )
]
