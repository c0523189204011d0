"""The client of a member that shares metered energy."""

import math
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from peerwatt.chain.node.keys import ZERO_ADDRESS, Key, parse_address, sign_digest, signer_of
from peerwatt.markets.sharing.check import PeriodCheck, check_papers, is_committed
from peerwatt.markets.sharing.contract.challenge import SignedChallenge
from peerwatt.markets.sharing.contract.mandates import (
    CAP_DAYS,
    REVOCATION,
    Governing,
    Mandate,
    governing,
    mandate_call,
    mandates_of,
    sharing_market,
)
from peerwatt.markets.sharing.contract.record import SharingRecord
from peerwatt.markets.sharing.contract.statement import (
    Papers,
    held_digest,
    readings_of,
    sign_day,
)
from peerwatt.markets.sharing.maths.rule import MAX_CAP
from peerwatt.markets.sharing.own_days import OwnDay, OwnDays
from peerwatt.markets.sharing.periods import PeriodClient, WithheldError
from peerwatt.markets.sharing.readings import LeftOver, whole_days
from peerwatt.member.relaying import await_relay
from peerwatt.model import stored
from peerwatt.model.errors import InputError, NodeError, PeerwattError
from peerwatt.model.meter_data import MeterData
from peerwatt.model.timeline import DAY, Timeline
from peerwatt.model.units import to_money, to_price, to_wh
from peerwatt.readers.times.zones import parse_zone

_DAYS_PER_REQUEST = 16
_CHALLENGE_PATIENCE = 60
_CENTS = 20
"""A price this many times the community's is taken for one in cents."""


class SharingMember(PeriodClient):
    """A member that shares metered energy. Readings are kWh by their slot's start, negative when drawn."""

    def give_mandate(
        self,
        *,
        cap: float,
        retail: float,
        feed_in: float,
        fees: float = 0,
        since: datetime | None = None,
        until: datetime | None = None,
        auditor: str | None = None,
        cap_days: int = CAP_DAYS,
        window_hours: float = 72,
    ) -> None:
        """Allow billing periods to take money. Through a server it costs no gas.

        A first mandate holds from `since`. A later one holds from the next period on.

        Args:
            cap: The most that a period takes. On a day that could pass it, the member buys nothing.
            retail: The member buys in no slot that is dearer, fees included.
            feed_in: It sells in no slot that pays less.
            fees: The most by which the buyers' price may lie above the sellers'.
            since: By default the first day that the server has not billed yet, or now without a server.
            until: By default in a year.
            auditor: The address that this member wants as auditor.
            cap_days: A shorter period takes only its part of the cap.
            window_hours: The member takes part in no period that leaves less time to object.
        """
        now, member = self._community.sync().time, self._community.members().get(self.address)
        terms = self._gateway.request("GET", "/sharing") if self._gateway else {}
        first, last = (
            _second(since, terms.get("unbilled_from", now), "since"),
            _second(until, now + 366 * DAY, "until"),
        )
        if not member or not member.roles:
            raise InputError(f"{self.address} is no member; the owner adds it with `peerwatt enrol`")
        if last <= first:
            raise InputError("the mandate would end before it begins; give a later `until`")
        for name, value, most in (
            ("cap", cap, MAX_CAP // 10**9),
            ("fees", fees, 10**5),
            ("cap_days", cap_days, 255),
            ("window_hours", window_hours, 168),
        ):
            if not 0 <= value <= most:
                raise InputError(f"{name} is {value:g}; give 0 to {most:,}")
        if (offered := terms.get("window_hours", window_hours)) < window_hours:
            raise InputError(
                f"the operator leaves {offered:g} hours to object, and the mandate asks for {window_hours:g}"
            )
        if retail < feed_in:
            raise InputError(f"retail ({retail:g}) is below feed_in ({feed_in:g}); they may be swapped")
        if cap and retail > _CENTS * (terms.get("retail") or math.inf) > 0:
            raise InputError(
                f"retail is {retail:g}, and the community's is {terms['retail']:g}; give it in that unit"
            )
        prices = (to_price(retail, "retail"), to_price(feed_in, "feed_in"), to_price(fees, "fees"))
        keys = (member.meter, parse_address(auditor, "auditor") if auditor else ZERO_ADDRESS)
        self._approve(sharing_market(self._community))
        self._give(
            Mandate(
                to_money(cap, "cap"),
                int(cap_days),
                round(window_hours * 3_600),
                first,
                last,
                0,
                0,
                *prices,
                *keys,
            )
        )

    def revoke(self) -> None:
        """End the mandate from the next period on."""
        self._community.sync()
        if not mandates_of(self._community).get(self.address, [REVOCATION])[-1].until:
            raise InputError(f"{self.address} has no mandate to revoke")
        self._give(REVOCATION)

    def hand_in(self, meter: Key, readings: Mapping[datetime, float]) -> dict[datetime, str | None]:
        """Sign all whole days, less what was traded a day ahead, and keep the operator's receipts.

        Return by each day's start why it was not taken, or None if it was.
        """
        self._community.sync()
        server, market = self._server(), sharing_market(self._community)
        terms = server.request("GET", "/sharing")
        data = _as_data(readings, 60 * terms["slot_minutes"])
        left, operator = (
            LeftOver(self._community, data, [self.address], data.timeline),
            self._community.registry.read("operator"),
        )
        days = {day.start: day for day in whole_days(data.timeline, parse_zone(terms["timezone"]))}
        if not days:
            raise InputError(f"the readings hold no whole day, by the clock of {terms['timezone']}")
        own = [(day, wh) for day in days.values() if (wh := left.on(0, day)) is not None]
        answers: dict[int, str | None] = dict.fromkeys(days, "a day-ahead round of that day has not ended")
        for first in range(0, len(own), _DAYS_PER_REQUEST):
            signed = {
                day: sign_day(market, meter, self.address, day, wh)
                for day, wh in own[first : first + _DAYS_PER_REQUEST]
            }
            for day, record in signed.items():
                self._own_days.keep(day, record)
            body = self._request(0) | {"days": {day.start: record.hex() for day, record in signed.items()}}
            answer = server.request("POST", "/sharing/days", body)
            for day, record in signed.items():
                receipt = bytes.fromhex(answer["receipts"].get(str(day.start), ""))
                answers[day.start] = None if receipt else str(answer["refused"].get(str(day.start)))
                if receipt and signer_of(held_digest(market, self.address, day), receipt) != operator:
                    raise NodeError(
                        f"the receipt from {server.host} is not signed by the operator; do not rely on it"
                    )
                self._own_days.keep(day, record, receipt)
        return {days[start].time(0): answer for start, answer in answers.items()}

    def check(
        self, round: int | None = None, readings: Mapping[datetime, float] | None = None
    ) -> PeriodCheck:
        """Fetch and keep the statement of a period, by default the newest, and hold it against the chain.

        It is also held against `readings`, or else against what `hand_in` has signed.
        """
        record = self._period(round)
        mandate, handed_in = self._governing(record), self._own_days.during(record)
        days = list(map(record.timeline.part, record.terms.days))
        own = {
            day.start: readings_of(each.signed)
            for day, each in handed_in.items()
            if each.signed and day in days
        }
        if readings is not None:
            data = _as_data(readings, record.timeline.step)
            if data.timeline.end <= record.timeline.start or data.timeline.start >= record.timeline.end:
                raise InputError(
                    f"the readings hold nothing of round {record.id}, from {record.timeline.label(0)}"
                )
            left = LeftOver(self._community, data, [self.address], record.timeline)
            own = {day.start: wh for day in days if (wh := left.on(0, day)) is not None}
        return check_papers(record, self.address, mandate, self._papers(record), own, handed_in)

    def object(self, round: int, day: int) -> None:
        """Dispute the amount, once, and name the day that the operator must open. Through a server it costs no gas.

        If the operator cannot, the period is void and the member gets the bond. If it can, that day's readings and
        rates and all daily amounts become public, and the member owes the bond. `check` says which to expect.
        """
        record = self._period(round)
        if day not in range(len(record.terms.day_slots)):
            raise InputError(
                f"round {record.id} has no day {day}; give 0 to {len(record.terms.day_slots) - 1}"
            )
        receipt = self._own_days.during(record).get(record.terms.day(day), OwnDay()).receipt
        self._challenge(record, day, receipt)

    def demand(self, round: int) -> None:
        """Make the operator publish this member's daily amounts and the period's rates, or lose."""
        self._challenge(self._period(round))

    def finish(self, round: int) -> str:
        """Do what anyone can to end a period without the operator: pay it, or claim a dispute. Return its stage."""
        self._recover([self._record(round).id])
        return self._record(round).stage.name.lower()

    def _challenge(self, record: SharingRecord, day: int | None = None, receipt: bytes = b"") -> None:
        """Only the chain shows that the operator, who is its other party, has relayed a challenge."""
        number = self._governing(record).number
        own = (
            record.market.call("demand", record.id, number)
            if day is None
            else record.call("object", number, day, receipt)
        )
        if not self._gateway:
            self._send(own)
            return
        signed = SignedChallenge.sign(record, self._key, number, day, receipt)
        if refusal := signed.refusal(self._community):
            raise refusal
        try:
            self._gateway.request("POST", "/sharing/challenges", signed.model_dump(mode="json"))
            patience = min(_CHALLENGE_PATIENCE, record.terms.window / 10)
            await_relay(lambda: signed.has_arrived(self._record(record.id)), "challenge", patience)
        except PeerwattError as error:
            if signed.has_arrived(self._record(record.id)):
                return
            if self._has_gas():
                self._send(own)
                return
            file = (self._folder or Path()) / "challenges" / f"{self.address}-{record.id}.json"
            signed.save(file)
            raise PeerwattError(
                f"the challenge is not on the chain: {error}. Give {file} to the auditor, or to anyone with gas, "
                f"who sends it with `peerwatt object {record.id} --send FILE`"
            ) from None

    def _give(self, mandate: Mandate) -> None:
        market = sharing_market(self._community)
        if not self._gateway:
            self._send(mandate_call(market, self.address, mandate))
            return
        number = market.read("mandateCount", self.address)
        fields = {name: value for name, value in mandate._asdict().items() if not name.endswith("_at")}
        signature = sign_digest(self._key, mandate.digest(market, self.address, number)).hex()
        self._gateway.request(
            "POST", "/sharing/mandates", fields | {"member": self.address, "signature": signature}
        )
        await_relay(lambda: market.read("mandateCount", self.address) > number, "mandate")

    def _governing(self, record: SharingRecord) -> Governing:
        if not (found := governing(self._community, record.terms, record.id, [self.address])):
            raise InputError(f"no mandate of {self.address} governs round {record.id}, so it takes no part")
        return found[self.address]

    def _papers(self, record: SharingRecord) -> Papers | None:
        """Return committed papers: those kept, or the server's, or those that a demand put on the chain."""
        file = self._folder and self._folder / "statements" / f"{self.address}-{record.identity}.json"
        if file and file.exists():
            return Papers.model_validate(stored.load(file, "statement", 1))
        if self.address not in record.entries:
            return None
        shown = record.public if is_committed(record, self.address, record.public) else None
        if self._gateway or not shown:
            with suppress(PeerwattError if shown else WithheldError):
                if is_committed(record, self.address, papers := self._fetch(record)):
                    if file:
                        stored.save(file, "statement", 1, papers.model_dump(mode="json"), private=True)
                    return papers
        return shown

    @property
    def _own_days(self) -> OwnDays:
        return OwnDays(self._folder, self.address)


def _second(moment: datetime | None, default: int, what: str) -> int:
    if moment and (moment.tzinfo is None or not 1970 < moment.year < 3000):
        raise InputError(f"{what} is {moment}; give a time from 1971 to 2999 with its zone")
    return int(moment.timestamp()) if moment else default


def _as_data(readings: Mapping[datetime, float], step: int) -> MeterData:
    by_start = {
        _second(start, 0, "a reading's time"): to_wh(kwh, "a reading") for start, kwh in readings.items()
    }
    timeline = Timeline(min(by_start, default=0), step, len(by_start))
    if not by_start or sorted(by_start) != timeline.starts().tolist():
        raise InputError(f"give one reading every {step // 60} minutes, with no gaps")
    wh = np.array([[by_start[start] for start in sorted(by_start)]])
    return MeterData(timeline, ("",), np.maximum(-wh, 0), np.maximum(wh, 0))
