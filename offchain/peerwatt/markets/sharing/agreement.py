"""What a live community has agreed on, as its operator and its auditor both apply it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from functools import cache, cached_property, lru_cache
from pathlib import Path

import numpy as np

from peerwatt.billing.households import by_member
from peerwatt.billing.member_list import read_member_list
from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.roster import accounts_named
from peerwatt.chain.community.rounds import Stage
from peerwatt.chain.node.keys import Key
from peerwatt.markets.sharing.books import Basis
from peerwatt.markets.sharing.contract.mandates import CONTRACT, Governing, mandates_of
from peerwatt.markets.sharing.contract.record import SharingRecord
from peerwatt.markets.sharing.contract.terms import MAX_DAYS, Terms
from peerwatt.markets.sharing.maths.claims import claimed
from peerwatt.markets.sharing.options import LiveSharing, RowsOf
from peerwatt.markets.sharing.readings import LeftOver, day_ahead_rounds, day_at, days_from
from peerwatt.member.flags import DEVELOPMENT, load_key
from peerwatt.model.errors import InputError
from peerwatt.model.meter_data import MeterData
from peerwatt.model.timeline import Timeline
from peerwatt.model.units import MONEY_UNIT, Bools, Ints
from peerwatt.oracle.programme import openers
from peerwatt.oracle.timetable import Timetable
from peerwatt.readers.meters.community import read_meters
from peerwatt.readers.prices.tariffs import prices_under
from peerwatt.readers.times.zones import parse_zone
from peerwatt.simulation.source import Meters


@dataclass(frozen=True)
class Agreement:
    """`names` holds the members' names by address. The options may give either.

    `given` stands in for the files of `[sharing.meters]`, and is by member.
    """

    community: Community
    timetable: Timetable
    options: LiveSharing
    names: Mapping[str, str]
    given: MeterData | None = None

    @property
    def zone(self) -> tzinfo:
        return parse_zone(self.timetable.timezone)

    @property
    def step(self) -> int:
        return 60 * self.timetable.slot_minutes

    @cached_property
    def first_second(self) -> int:
        """By default, billing begins with the period in which the first mandate was given. No member can move that."""
        if not (first := self.options.since or self.timetable.rehearse_from):
            given = min(
                (own[0].given_at for own in mandates_of(self.community).values()), default=self.community.now
            )
            first = datetime.fromtimestamp(given, self.zone).date()
            while self.options.period_of(first - timedelta(1)) == self.options.period_of(first):
                first -= timedelta(1)
        return days_from(first, 1, self.step, self.zone).start

    @property
    def metering_key(self) -> Key | None:
        return _key_in(self.options.meter_key) if self.options.meter_key else None

    def period_at(self, moment: int, free_from: int = 0) -> Timeline:
        """Return the billing period that holds this moment, without its days before `free_from` or `since`."""
        date = datetime.fromtimestamp(moment, self.zone).date()
        around = days_from(date - timedelta(MAX_DAYS), 2 * MAX_DAYS, self.step, self.zone)
        period = next(each for each in map(around.part, self.options.periods(around)) if moment < each.end)
        earliest = max(free_from, self.first_second)
        first = next((day.start for day in period.days() if period.part(day).start >= earliest), period.count)
        return period.part(slice(first, None))

    def terms(self, period: Timeline, mandates_by: int) -> Terms:
        day_slots, options = [day.stop - day.start for day in period.days()], self.options
        groups, portioned = len(options.groups) + 1 + bool(options.battery_accounts), options.key == "static"
        terms = Terms(
            period.start, period.step, day_slots, groups, portioned, False, options.window, mandates_by, 0, []
        )
        return terms._replace(in_bank=options.paid_by == "bank")

    def terms_after(self, record: SharingRecord, mandates_by: int) -> Terms:
        """Return the terms of what replaces a void round, or corrects a settled one."""
        start, length = record.timeline.start, record.timeline.end - record.timeline.start
        terms = self.terms(Timeline(start, self.step, length // self.step, self.zone), mandates_by)
        in_bank = terms.in_bank or record.terms.in_bank or record.stage != Stage.VOID
        # A member that was left out for want of money stays out of a correction that is about other things.
        funded_only = record.terms.funded_only or bool(record.unpaid and not record.operator)
        least = {
            name: max(getattr(terms, name), getattr(record.terms, name)) for name in ("window", "mandates_by")
        }
        return terms._replace(funded_only=funded_only, replaces=record.id, in_bank=in_bank, **least)

    def still_traded(self, slots: Timeline) -> str:
        """Say why it is not known yet what day-ahead trades leave over of these slots."""
        community, timetable = self.community, self.timetable
        for record in day_ahead_rounds(community, slots):
            if not record.finished:
                return f"day-ahead round {record.id} has not ended"
        market = next(name for name, each in openers().items() if timetable.mechanism in each.mechanisms)
        if timetable.rehearse_from and market != CONTRACT:
            ends = [community.round(each).timeline.end for each in community.round_ids(market)[-1:]]
            reached = max([days_from(timetable.rehearse_from, 1, self.step, self.zone).start, *ends])
            if reached < slots.end:
                return f"the rehearsal has yet to trade {datetime.fromtimestamp(reached, self.zone):%F}"
        return ""

    def basis(
        self, terms: Terms, members: Mapping[str, Governing], signed: Mapping[str, Sequence[bytes]]
    ) -> Basis:
        timeline = replace(terms.timeline, zone=self.zone)
        (retail,), (feed_in,) = prices_under(self.timetable.tariff, timeline, [""])
        prices = self.options.prices(timeline, retail, feed_in)
        if self.options.sit_out:
            prices = replace(prices, open=(prices.buy <= retail) & (prices.sell >= feed_in))
        claimants = [row for row, member in enumerate(members) if member in self.battery_accounts]
        places = self.options.places(
            len(members), self._rows_among(list(members)), claimants if self.battery_accounts else None
        )
        return Basis(terms, members, signed, prices.up_to(retail, feed_in), places)

    @cached_property
    def battery_accounts(self) -> set[str]:
        try:
            return set(accounts_named(self.names, self.options.battery_accounts))
        except InputError as error:
            raise InputError(f"sharing.battery_accounts: {error}") from None

    def present(self, members: Sequence[str], days: Sequence[Timeline]) -> Bools:
        dates = [datetime.fromtimestamp(day.start, self.zone).date() for day in days]
        return self.options.present(len(members), self._rows_among(members), dates)

    def check_power(self, member: str, day: Timeline, wh: Ints) -> None:
        if member in self.battery_accounts:
            if (claim := claimed(wh) / MONEY_UNIT) > self.options.max_claim:
                raise InputError(f"it claims {claim:,.2f}, which is above sharing.max_claim")
        elif (kw := np.abs(wh) * 3.6 / day.step).max() > self.options.max_kw:
            when = day_at(day.start, day.step, self.zone).label(int(kw.argmax()))
            raise InputError(
                f"{self.names.get(member, member)} has {kw.max():,.0f} kW at {when}, above sharing.max_kw; "
                "check the unit"
            )

    def files(self) -> MeterData | None:
        """Return the grid operator's files by member. They are read again when they change."""
        meters, member_list = self.options.meters, self.timetable.invoice.members
        if self.given or not meters.files:
            return self.given
        paths = [*meters.files, *filter(None, [member_list])]
        found = [file for path in paths for file in (path, *path.rglob("*")) if file.is_file()]
        own = {
            "timezone": meters.timezone or self.timetable.timezone,
            "slot_minutes": self.timetable.slot_minutes,
        }
        state = tuple((file, file.stat().st_mtime_ns) for file in found)
        return _read(meters.model_copy(update=own).model_dump_json(), member_list, state)

    def filed(self, terms: Terms, members: Sequence[str]) -> dict[str, list[Ints | None]]:
        """Return what the files show, day by day, of those of these members whom they name and who are enrolled."""
        if (data := self.files()) is None:
            return {}
        accounts, days = self.accounts_in(data), list(map(terms.timeline.part, terms.days))
        left, enrolled = LeftOver(self.community, data, accounts, terms.timeline), self.community.members()
        present, wanted = self.present(accounts, days), {each for each in members if enrolled[each].roles}
        return {
            account: [
                left.on(row, day) if inside else None for day, inside in zip(days, present[row], strict=True)
            ]
            for row, account in enumerate(accounts)
            if account in wanted
        }

    def misnamed(self, terms: Terms, members: Sequence[str]) -> str:
        """Say which of these members the files lack, if they also hold a name that is nobody's."""
        if (data := self.files()) is None:
            return ""
        accounts, enrolled = self.accounts_in(data), self.community.members()
        present = self.present(members, list(map(terms.timeline.part, terms.days)))
        absent = {each for row, each in enumerate(members) if present[row].any() and enrolled[each].roles}
        lacking = sorted(
            self.names.get(each, each) for each in absent - set(accounts) - self.battery_accounts
        )
        unknown = [name for name, account in zip(data.members, accounts, strict=True) if not account]
        if not (lacking and unknown):
            return ""
        return f"the files hold nothing of {_some(lacking)}, and no member is called {_some(unknown)}"

    def accounts_in(self, data: MeterData) -> list[str]:
        known = {*self.names.values(), *self.community.members()}
        return [accounts_named(self.names, [name])[0] if name in known else "" for name in data.members]

    def _rows_among(self, members: Sequence[str]) -> RowsOf:
        rows = {member: row for row, member in enumerate(members)}

        def rows_of(names: Sequence[str], key: str) -> list[int | None]:
            try:
                return [rows.get(account) for account in accounts_named(self.names, names)]
            except InputError as error:
                raise InputError(f"{key}: {error}") from None

        return rows_of


def _some(names: Sequence[str]) -> str:
    return ", ".join(f"'{name}'" for name in names[:5]) + f" and {len(names) - 5:,} more" * (len(names) > 5)


@cache
def _key_in(file: Path) -> Key:
    return load_key(file.name if file.name.startswith(DEVELOPMENT) else str(file), "PEERWATT_METER_PASSWORD")


@lru_cache(maxsize=1)
def _read(table: str, member_list: Path | None, _state: object) -> MeterData:
    meters = Meters.model_validate_json(table)
    data = read_meters(meters.files, meters.options())
    return by_member(data, read_member_list(member_list)) if member_list else data
