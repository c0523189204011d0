"""Shares what the meters showed: by itself, or after a day-ahead market."""

from functools import partial

import numpy as np

from peerwatt.markets.sharing.battery_report import add_lending, extension_section
from peerwatt.markets.sharing.contract.mandates import CONTRACT
from peerwatt.markets.sharing.contract.terms import MAX_DAYS
from peerwatt.markets.sharing.options import PlayedSharing, SharingOptions
from peerwatt.markets.sharing.pooling import lend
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


def play(setting: Setting, options: PlayedSharing) -> Outcome:
    if isinstance(setting.charging, NetworkCharge):
        raise InputError(
            "sharing pays the network a fee per kWh; set sharing.fee in place of the network charge"
        )
    sharer, fed_in_alone = Sharer(setting, options), setting.fed_in_alone[:, setting.reported]
    lending = (
        lend(setting, sharer.present, *sharer.tariff) if setting.battery.control == "community" else None
    )
    fed_in = lending.fed_in if lending else fed_in_alone
    shared, bills = sharer.share(fed_in, lending), setting.grid_bills(fed_in)
    for row, paid in zip(lending.owners if lending else (), shared.paid, strict=True):
        bills[row] -= paid.sum()
    middle = (shared.prices.buy + shared.prices.sell) // 2
    outcome = Outcome(
        # Each member's running total is rounded, so that no Wh is lost over the run.
        traded=np.diff(np.rint(shared.wh.cumsum(axis=1)), prepend=0).astype(np.int64),
        payments=shared.payments,
        fed_in=fed_in,
        fed_in_alone=fed_in_alone,
        prices=[price if wh else None for price, wh in zip(middle.tolist(), shared.volume_wh, strict=True)],
        bills=_bills(bills, shared),
        grid_only_bills=setting.grid_bills(fed_in_alone),
        traded_wh=round(shared.volume_wh.sum()),
    )
    add_findings(setting, options, outcome, shared)
    if lending:
        add_lending(setting, outcome, shared, lending)
    else:
        add_allocation(setting, outcome, shared)
    outcome.sections.append(partial(extension_section, setting, options, sharer))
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
        PlayedSharing,
        {"sharing": _DEMO},
        contract=CONTRACT,
        gas_trial=gas_trial,
        period_days=MAX_DAYS - 1,
        sequel=_prepare,
        pools_batteries=True,
        hint=_HINT,
    )
]
