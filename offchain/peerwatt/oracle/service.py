"""The oracle that an operator leaves running."""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial

from peerwatt.chain.community.offices import auditor_of, pace_of
from peerwatt.chain.community.roll_call import AT_A_TIME, ask_about
from peerwatt.chain.community.rounds import JOIN_WINDOW, RoundRecord, Stage
from peerwatt.chain.node.contract import tick
from peerwatt.chain.node.rpc import Block
from peerwatt.model.errors import InputError, PeerwattError
from peerwatt.model.timeline import Timeline
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.oracle import Oracle
from peerwatt.oracle.programme import Programme, openers
from peerwatt.oracle.pulse import Pulse
from peerwatt.oracle.roles import role_for
from peerwatt.oracle.withdrawals import relay_withdrawals

_log = logging.getLogger("peerwatt")
_ROLL_CALL_SECONDS = 3_600


class Service:
    """Opens rounds by the timetable, and takes all rounds of all markets to their end.

    Attributes:
        troubles: What went wrong in the last pass, by task.
        last_pass: When that pass ended, on the monotonic clock.
    """

    def __init__(self, desk: Desk, programme: Programme, *, confirmations: int = 0) -> None:
        self.desk, self.programme, self.confirmations = desk, programme, confirmations
        self._community, self._oracle = desk.community, Oracle(desk)
        for contract in programme.running.keys() - self._community.markets.keys():
            raise InputError(
                f"the timetable needs {contract}, which is not deployed; run `peerwatt admin add-markets`"
            )
        desk.require_operator()
        self.troubles: dict[str, str] = {}
        self.last_pass = self._next_roll_call = time.monotonic()
        self._unasked: list[str] = []
        self._pulse = Pulse(programme.timetable, own_clock=self._community.node.is_devnet)
        self._unconfirmed, self._pace = False, pace_of(self._community.registry)

    def run(self, stop: threading.Event, pause: float = 1) -> None:
        while not stop.is_set():
            self.work()
            stop.wait(pause)

    def work(self) -> None:
        """Do all that is due. One task's failure stops no other, and the next pass tries it again."""
        troubles: dict[str, str] = {}

        def attempt(name: str, task: Callable[[], object]) -> None:
            try:
                task()
            except PeerwattError as error:
                troubles[name] = str(error)
                if self.troubles.get(name) != troubles[name]:
                    _log.warning("%s: %s", name, error)
            except Exception as error:
                # Deadlines of other rounds keep running, so not even a fault of our own may end the service.
                troubles[name] = f"internal error ({type(error).__name__})"
                if self.troubles.get(name) != troubles[name]:
                    _log.exception("%s: internal error", name)

        attempt("node", self._sync)
        if not troubles:
            attempt("approvals", partial(self._oracle.relay, "approval", self._community.vault))
            attempt("signatures", partial(self._oracle.relay, "note", self._community.registry))
            attempt("withdrawals", partial(relay_withdrawals, self._oracle))
            for round_id in self._community.digests.live:
                attempt(f"round {round_id}", partial(self._advance, round_id))
            attempt("opening", self._open)
            for contract, options in self.programme.running.items():
                for name, duty in openers()[contract].duties.items():
                    attempt(name, partial(duty, self._oracle, self.programme.timetable, options))
            attempt("clock", self._keep_time)
        self.troubles, self.last_pass = troubles, time.monotonic()

    def _sync(self) -> None:
        """With members or rounds missing, a step could cost them money. A time-out costs nothing."""
        self._community.sync()
        self._community.require_history()
        if not self._unasked and time.monotonic() >= self._next_roll_call:
            self._unasked = list(self._community.members())
            self._next_roll_call = time.monotonic() + _ROLL_CALL_SECONDS
        ask_about(self._community, self._unasked[:AT_A_TIME])
        del self._unasked[:AT_A_TIME]

    def _keep_time(self) -> None:
        community, head = self._community, self._community.events.head
        records = [record for record in community.whole(community.digests.live) if not record.finished]
        margin = self.programme.timetable.relay_margin_seconds
        moments = [
            at
            for record in records
            for at in (record.closes_at - margin, record.timeline.end, record.stage_ends(head.time) + 1)
        ]
        unconfirmed = self._unconfirmed or any(
            head.number < record.reached[Stage.BIDDING][0] + self.confirmations for record in records
        )
        self._unconfirmed = False
        if self._pulse.is_due(head, moments, unconfirmed=unconfirmed):
            self._oracle.send([tick(self.desk.key.address)])

    def _advance(self, round_id: int) -> None:
        community = self._community
        while True:
            record = community.round(round_id)
            if record.finished and not record.payouts:
                return
            if not self._is_confirmed(record):
                self._unconfirmed = True
                return
            if record.vetoed:
                _log.warning("round %d: the auditor has vetoed it", round_id)
            levies = self.programme.timetable.network_charge and record.stage == Stage.DELIVERING
            if levies and self.desk.charges(record) != (charges := record.full_charges()):
                self.desk.set_charges(record, charges)
            calls = self._oracle.step(round_id)
            if calls == [] and self._supply(record):
                calls = self._oracle.step(round_id)
            if calls is None:
                _log.info("round %d: the chain refused a batch as too large, so it is split", round_id)
                continue
            if not calls:
                return
            level = logging.DEBUG if community.now <= record.closes_at else logging.INFO
            _log.log(
                level, "round %d: sent %s", round_id, ", ".join(dict.fromkeys(call.step for call in calls))
            )

    def _supply(self, record: RoundRecord) -> bool:
        role = role_for(self._community, record)
        if not role.opener or not role.opener.supply or role.contract not in self.programme.options:
            return False
        role.opener.supply(self.desk, record, self.programme.options[role.contract])
        return True

    def _is_confirmed(self, record: RoundRecord) -> bool:
        """Relaying waits for nothing. A reveal cannot be taken back, so it waits until the close is confirmed too."""
        head = self._community.events.head
        if not self.confirmations or head.time <= record.closes_at:
            return True
        deep: Block | None = self._community.node.block(max(head.number - self.confirmations, 0))
        # Only a change of stage counts: anyone can add other events, and could hold the round up with them.
        return (
            deep is not None
            and deep.time > record.closes_at
            and record.reached[record.stage][0] <= deep.number
        )

    def _open(self) -> None:
        community, contract = self._community, self.programme.contract
        if not (open_call := openers()[contract].open_call):
            return
        earlier = [community.round(each) for each in community.round_ids(contract)[-JOIN_WINDOW:]]
        opening = self.programme.timetable.next_opening(
            community.now, earlier, self._pace, audited=bool(auditor_of(community.registry))
        )
        if not opening or community.vault.read("paused"):
            return
        if self.programme.timetable.rehearse_from:
            self._require_unbilled(opening.delivery.timeline)
        if call := open_call(self.desk, opening, self.programme.options[contract]):
            record = self._oracle.open(call)
            _log.info("round %d: open for %s", record.id, opening.delivery.timeline.label(0))

    def _require_unbilled(self, slots: Timeline) -> None:
        """A market that opens no rounds ahead bills afterwards, and a trade would count its energy twice."""
        for contract in (name for name, opener in openers().items() if not opener.open_call):
            ids = self._community.round_ids(contract) if contract in self._community.markets else []
            for record in map(self._community.round, ids):
                if record.stage != Stage.VOID and record.timeline.overlaps(slots):
                    raise InputError(
                        f"round {record.id} has billed {slots.label(0)}; set a later rehearse_from"
                    )
