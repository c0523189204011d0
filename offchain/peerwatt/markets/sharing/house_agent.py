"""Runs in a member's house: reads the meter, steers the battery, and hands in each day.

`steer` never waits for the server, so a battery is released on time whatever happens to `exchange` and `settle`.
"""

import json
import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import UTC
from typing import Any

from filelock import FileLock, Timeout
from pydantic import ValidationError

from peerwatt.chain.node.keys import Key
from peerwatt.house.broker import Broker
from peerwatt.house.discovery import sensor_configs, state_topic
from peerwatt.house.limits import allowed_watts
from peerwatt.house.options import LONGEST_SILENCE, House, Signal
from peerwatt.house.p1 import P1Port
from peerwatt.markets.sharing.board import LIVE_ROUND, Flows, Now
from peerwatt.markets.sharing.check import shared_wh
from peerwatt.markets.sharing.client import SharingMember
from peerwatt.markets.sharing.contract.record import periods_of
from peerwatt.markets.sharing.contract.terms import MAX_DAYS
from peerwatt.markets.sharing.house_book import HouseBook
from peerwatt.markets.sharing.options import SharingOptions
from peerwatt.markets.sharing.readings import day_at
from peerwatt.model import stored
from peerwatt.model.errors import InputError, NodeError, PeerwattError
from peerwatt.model.timeline import DAY
from peerwatt.model.units import MONEY_UNIT, WH_PER_KWH
from peerwatt.readers.prices.tariffs import prices_under
from peerwatt.readers.times.zones import parse_zone

_SAVE_SECONDS = 60
_SETTLE_SECONDS = 600
_KEPT_SECONDS = 2 * MAX_DAYS * DAY
_log = logging.getLogger("peerwatt")


class HouseAgent:
    """`claimant` is the battery's account. `meter` signs for both."""

    def __init__(
        self,
        house: House,
        member: SharingMember,
        meter: Key,
        claimant: SharingMember | None = None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        assert member._folder
        self._house, self._member, self._meter, self._claimant, self._clock = (
            house,
            member,
            meter,
            claimant,
            clock,
        )
        terms = member._server().request("GET", "/sharing")
        self._step, self._zone = 60 * terms["slot_minutes"], parse_zone(terms["timezone"])
        self._rules = SharingOptions.read({"period": terms["period"]})
        if self._step % 300:
            raise InputError(
                f"a house counts in steps of 5 minutes, and the community's slots have {self._step // 60}"
            )
        for account in filter(None, (member, claimant)):
            if (
                not (known := member._community.members().get(account.address))
                or known.meter != meter.address
            ):
                raise InputError(f"{account.address} is not enrolled with the meter key {meter.address}")
        self._file, self._lock = member._folder / f"house-{member.address}.json", threading.RLock()
        self._latest: dict[Signal, tuple[float, float]] = {}
        self._answer: tuple[float, Now] = (-math.inf, Now())
        self._request: dict[str, Any] = {}
        self._saving: tuple[int, float | None] = (0, None)
        self._said: dict[str, str] = {}
        self._saved_at = clock()
        with ExitStack() as stack:
            try:
                stack.enter_context(FileLock(f"{self._file}.lock", timeout=0, thread_local=False))
                self._book = HouseBook.model_validate(
                    stored.load(self._file, "house", 1) if self._file.exists() else {}
                )
            except Timeout:
                raise InputError(f"another agent is running for {member.address}; stop it first") from None
            except ValidationError:
                raise InputError(
                    f"{self._file} is damaged; restore it, or move it away to start afresh"
                ) from None
            stack.callback(self._save)
            self._broker = stack.enter_context(
                closing(Broker(house, self._hear, sensor_configs(house, member.address)))
            )
            if house.meter.p1:
                stack.enter_context(closing(P1Port(house.meter.p1, self._hear)))
            self.close = stack.pop_all().close

    def run(self) -> None:
        talking = threading.Thread(target=self._talk, daemon=True)
        talking.start()
        while talking.is_alive():
            self.steer()
            talking.join(self._house.interval_seconds)
        raise PeerwattError("the agent has stopped talking to the server")

    def steer(self) -> None:
        """Send the battery its set-point or its release, and Home Assistant its figures."""
        (asked_at, answer), flows = self._answer, self._flows()
        answer = answer if self._is_fresh(asked_at) else Now()
        if battery := self._house.controlled:
            if flows and answer.battery_w is not None:
                watts = min(max(answer.battery_w, -flows.can_take_w), flows.can_give_w)
                self._broker.publish(battery.set_point, str(watts))
                self._say("battery", "The battery follows the community.")
            else:
                self._broker.publish(battery.set_point, battery.release)
                stale = [
                    signal.replace("_", " ")
                    for signal in ("power", "battery_power", "battery_charge")
                    if not self._read(signal)
                ]
                cause = (
                    f"there is no fresh {' or '.join(stale)}" if stale else "the server gives no set-point"
                )
                self._say("battery", f"The battery serves its own home, as {cause}.")
        else:
            self._say("meter", "The meter is heard." if flows else "The meter gives no fresh power.")
        state = {"surplus_w": answer.surplus_w, "price": answer.price, "saving": self._saving[1]}
        self._broker.publish(state_topic(self._member.address), json.dumps(state))
        if abs(self._clock() - self._saved_at) >= _SAVE_SECONDS:
            self._save()

    def exchange(self) -> None:
        """Tell the server the flows, if the member agrees to that, and hear what it says."""
        asked_at, flows, renewed = (
            self._clock(),
            self._flows() if self._house.share_flows else None,
            not self._request,
        )
        self._request = self._request or self._member._request(LIVE_ROUND)
        body = self._request | {"flows": flows and flows.model_dump()}
        try:
            self._answer = (
                asked_at,
                Now.model_validate(self._member._server().request("POST", "/sharing/live", body)),
            )
        except ValidationError:
            raise NodeError("the server's answer is no set-point") from None
        except InputError:
            self._request = {}
            if renewed:
                raise
            self.exchange()

    def settle(self) -> None:
        """Hand in the days that have ended, and check the newest period."""
        # A clock that runs ahead must close no day.
        now = min(self._clock(), self._member._community.sync().time)
        with self._lock:
            self._book.close_days(self._house, now - LONGEST_SILENCE, self._step, self._zone, self._rules)
            self._save()
        for account, days in ((self._claimant, self._book.claims), (self._member, self._book.readings)):
            for start, wh in list(days.items()) if account else ():
                assert account
                day = day_at(start, self._step, self._zone)
                times = replace(day, step=(day.end - start) // len(wh), count=len(wh), zone=UTC).times()
                (refusal,) = account.hand_in(
                    self._meter, {t: each / WH_PER_KWH for t, each in zip(times, wh, strict=True)}
                ).values()
                what = f"{day.time(0):%F} of {account.address}"
                self._say(
                    what, f"{what} is not taken: {refusal!r}" if refusal else f"{what} has its receipt."
                )
                if not refusal or start < now - _KEPT_SECONDS:
                    with self._lock:
                        del days[start]
                        self._save()
        self._check()

    def _check(self) -> None:
        member = self._member
        posted = [
            each for each in periods_of(member._community) if each.operator and member.address in each.entries
        ]
        if not posted or (record := posted[-1]).id == self._saving[0]:
            return
        for account in filter(None, (member, self._claimant)):
            for problem in account.check(record.id).problems[:1] if account.address in record.entries else ():
                self._say(
                    account.address,
                    f"Round {record.id}: {problem}. Run `peerwatt check` as {account.address}.",
                )
        if papers := member._papers(record):
            wh = shared_wh(record, member.address, member._governing(record), papers)
            (retail,), (feed_in,) = prices_under(
                self._house.tariff, replace(record.timeline, zone=self._zone), [""]
            )
            spared = wh.clip(min=0) @ feed_in + wh.clip(max=0) @ retail
            self._saving = record.id, round((record.entries[member.address].amount - spared) / MONEY_UNIT, 2)

    def _talk(self) -> None:
        due = time.monotonic()
        while True:
            self._attempt(self.exchange)
            if time.monotonic() >= due:
                due = time.monotonic() + _SETTLE_SECONDS
                self._attempt(self.settle)
            time.sleep(self._house.interval_seconds)

    def _attempt(self, task: Callable[[], None]) -> None:
        try:
            task()
            self._said.pop(task.__name__, None)
        except PeerwattError as error:
            self._say(task.__name__, f"The agent will try again: {error}")

    def _hear(self, signal: Signal, value: float | None) -> None:
        house, now = self._house, self._clock()
        most = house.meter.max_kw * WH_PER_KWH
        low, high = {"power": (-most, most), "battery_power": (-most, most), "battery_charge": (0, 100)}.get(
            signal, (0, 1e12)
        )
        with self._lock:
            if value is not None and low <= value <= high:
                self._latest[signal] = now, value
                self._book.note(house, now, signal, value)
                return
            self._latest.pop(signal, None)
        if value is not None:
            self._say(signal, f"Ignoring readings of {signal} outside {low:g} to {high:g}; check its scale.")

    def _flows(self) -> Flows | None:
        battery = self._house.controlled
        drawn, given, charge = map(self._read, ("power", "battery_power", "battery_charge"))
        if not (drawn and battery):
            return Flows(surplus_w=round(-drawn[1])) if drawn else None
        if not (given and charge):
            return None
        give, take = allowed_watts(
            battery, charge[1], abs(self._clock() - charge[0]), self._house.stale_seconds
        )
        return Flows(surplus_w=round(-drawn[1] - given[1]), can_give_w=give, can_take_w=take)

    def _read(self, signal: Any) -> tuple[float, float] | None:
        return latest if (latest := self._latest.get(signal)) and self._is_fresh(latest[0]) else None

    def _is_fresh(self, moment: float) -> bool:
        return 0 <= self._clock() - moment <= self._house.stale_seconds

    def _save(self) -> None:
        with self._lock:
            stored.save(self._file, "house", 1, self._book.model_dump(mode="json"), private=True)
            self._saved_at = self._clock()

    def _say(self, subject: str, text: str) -> None:
        """Log only what is news."""
        if self._said.get(subject) != text:
            self._said[subject] = text
            _log.info("%s", text)
