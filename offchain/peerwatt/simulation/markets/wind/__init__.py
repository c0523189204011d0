"""Plays the wind producer's market."""

from peerwatt.simulation.markets import Market
from peerwatt.simulation.markets.wind.farm import fit_period, generate_meters
from peerwatt.simulation.markets.wind.options import WindOptions
from peerwatt.simulation.markets.wind.play import play
from peerwatt.simulation.markets.wind.trial import gas_trial

_DEMO = {
    "name": "A wind farm and twenty homes with batteries",
    "mechanism": "wind",
    "days": 3,
    "warm_up_days": 4,
    "currency": "$",
    "generated": {"members": 20},
    "battery": {"kwh": 6.4},
}

MARKETS = [
    Market(
        name="wind",
        summary="a wind farm covers its forecast errors with the homes' batteries",
        contract="WindMarket",
        options=WindOptions,
        play=play,
        gas_trial=gas_trial,
        demos={"wind": _DEMO},
        generate=generate_meters,
        fit_period=fit_period,
    )
]
