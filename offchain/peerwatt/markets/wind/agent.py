"""Takes part in every wind round: for the farm if the key is a producer's, and else for a home."""

import logging
from pathlib import Path

import numpy as np
from pydantic import Field

from peerwatt.chain.community.connection import PRODUCER
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.keys import Key
from peerwatt.homes.battery import Battery
from peerwatt.markets.wind.client import WindMember, WindProducer, WindProsumer
from peerwatt.markets.wind.contract.record import WindRecord
from peerwatt.markets.wind.files import read_farm
from peerwatt.markets.wind.maths.followers import make_offers
from peerwatt.markets.wind.maths.homes import HomeState
from peerwatt.markets.wind.maths.outlook import look_ahead
from peerwatt.markets.wind.options import WindOptions
from peerwatt.markets.wind.rounds import DAYS_LOOKED_BACK, homes_with
from peerwatt.member.account import Connection
from peerwatt.member.agent import AgentKind, Brief, Working, measured
from peerwatt.model.errors import InputError
from peerwatt.model.levy import Levy
from peerwatt.model.settings import Price, Settings
from peerwatt.model.tariff import Tariff
from peerwatt.model.units import MONEY_UNIT, WH_PER_KWH, Floats, Ints, to_price

_log = logging.getLogger("peerwatt")


class _HomeSettings(Settings):
    retail: Price = Tariff().retail
    feed_in: Price = Tariff().feed_in
    wear: Price = Field(WindOptions.model_fields["wear"].default, ge=0)


class _Agent(WindMember):
    """It keeps no state but the chain's and its folder's, so it can be stopped and started at will."""

    def __init__(self, connection: Connection, key: Key, brief: Brief) -> None:
        community, folder, gateway = connection
        super().__init__(community, key, folder, gateway)
        self._brief, self.reports = brief, bool(brief.meter)
        self._guard.default_budget = brief.max_lock
        self._done: set[tuple[str, str]] = set()

    def step(self) -> None:
        for record in self._recent():
            with self._brief.attempt(f"round {record.id}"):
                if self._can_join(record) and (record.identity, "joined") not in self._done:
                    self._join(record)
                    self._done.add((record.identity, "joined"))
                elif self.address in record.locked() and not record.finished:
                    self._stand_guard(record)
                    self._report(record)

    def _prepare(self, record: WindRecord, lock: int) -> None:
        if not lock / MONEY_UNIT <= self._brief.max_lock:
            raise InputError(
                f"staying out, as it would lock {lock / MONEY_UNIT:g}; --max-lock is {self._brief.max_lock:g}"
            )
        super()._prepare(record, lock)

    def _report(self, record: WindRecord) -> None:
        due = record.stage == Stage.DELIVERING and self._community.now >= record.timeline.end
        handed_in = self.address in record.posted or (record.identity, "reported") in self._done
        if due and not handed_in and self._brief.meter and (wh := self._measured(record)) is not None:
            self._post_readings(record, self._brief.meter, wh)
            self._done.add((record.identity, "reported"))
            _log.debug("round %d: handed in the readings", record.id)

    def _join(self, record: WindRecord) -> None:
        raise NotImplementedError

    def _measured(self, record: WindRecord) -> Ints | None:
        raise NotImplementedError


class _Home(_Agent, WindProsumer):
    """It offers at its safe limits, since it keeps no account of earlier gains that it could stake."""

    def __init__(self, connection: Connection, key: Key, brief: Brief) -> None:
        super().__init__(connection, key, brief)
        if not brief.battery.kwh:
            raise InputError("a home offers reserves from its battery; give --battery-kwh")
        self._settings, self.reports = (
            _HomeSettings.read(dict(brief.preferences)),
            self.reports and bool(brief.readings),
        )
        brief.history(3_600)

    def _join(self, record: WindRecord) -> None:
        terms, timeline, own = record.terms, record.timeline, self._settings
        stated = self._limits().prices(timeline)
        tariff = (
            getattr(stated, name)[None]
            if stated and name not in own.model_fields_set
            else np.full((1, timeline.count), to_price(getattr(own, name)))
            for name in ("retail", "feed_in")
        )
        homes = homes_with([Battery.of(self._brief.battery, timeline.step)], own.wear, *tariff)
        no_output = np.zeros((1, timeline.count), dtype=np.int64)
        outlook = look_ahead(
            terms.rules, no_output, terms.day_ahead_price, self._past(record), terms.reputation
        )
        load, pv = self._brief.past_days(timeline, DAYS_LOOKED_BACK)
        levy = Levy(terms.rules.max_charge)
        offers = make_offers(
            homes,
            HomeState.start(homes, min(round(self._brief.stored_wh()), int(homes.batteries.capacity_wh[0]))),
            (pv - load)[:, None],
            surplus_price=outlook.surplus_price,
            shortage_price=outlook.shortage_price,
            likely_levy=levy,
            worst_levy=levy,
        )
        if offers.up_wh.any() or offers.down_wh.any():
            self._offer(record, offers)
            _log.debug("round %d: sent its offer", record.id)

    def _measured(self, record: WindRecord) -> Ints | None:
        """It does not wait to be called: the farm's output may come only as the time for readings ends."""
        due = self.address in record.awaited()
        shown = measured(self._brief.readings, record.timeline) if due and self._brief.readings else None
        return shown.surplus_wh[0] if shown else None


class _Farm(_Agent, WindProducer):
    def __init__(self, connection: Connection, key: Key, brief: Brief) -> None:
        super().__init__(connection, key, brief)
        if brief.preferences or brief.battery.kwh or brief.readings:
            raise InputError("this key is a wind farm's, which takes no --set, --battery-kwh or --readings")
        read_farm(brief.file, np.inf)

    def _join(self, record: WindRecord) -> None:
        kwh = _kwh_by_column(self._brief.file, record)
        if "forecast" not in kwh:
            raise InputError(
                f"{self._brief.file} lacks a forecast for some slot from {record.timeline.label(0)}"
            )
        forecast = np.minimum(kwh["forecast"], record.terms.rules.capacity_wh / WH_PER_KWH)
        plan = self.best_plan(record.id, forecast, p10_kwh=kwh.get("p10"), p90_kwh=kwh.get("p90"))
        self.post_plan(record.id, forecast, plan)
        _log.debug("round %d: sent its plan", record.id)

    def _measured(self, record: WindRecord) -> Ints | None:
        kwh = None if record.report else _kwh_by_column(self._brief.file, record).get("actual")
        return None if kwh is None else np.rint(kwh * WH_PER_KWH).astype(np.int64)


def _kwh_by_column(path: Path, record: WindRecord) -> dict[str, Floats]:
    """Return the columns that have a value for every slot of the round."""
    timeline, full = record.timeline, record.terms.rules.capacity_wh / WH_PER_KWH
    starts, columns = read_farm(path, full * 3_600 / timeline.step)
    rows = np.flatnonzero((timeline.start <= starts) & (starts < timeline.end))
    if len(rows) > timeline.count:
        raise InputError(
            f"{path} has {len(rows)} rows for the {timeline.count} slots of the round; give one for each"
        )
    if not np.array_equal(starts[rows], timeline.starts()):
        return {}
    return {name: shares[rows] * full for name, shares in columns.items() if not np.isnan(shares[rows]).any()}


def _start(_: str, connection: Connection, key: Key, brief: Brief) -> Working:
    connection.community.sync()
    member = connection.community.members().get(key.address)
    return (_Farm if member and member.roles & PRODUCER else _Home)(connection, key, brief)


AGENTS = [AgentKind(("wind",), _start, ("--set",))]
