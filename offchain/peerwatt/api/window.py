"""The server's own view of the chain, apart from the oracle's, which may be waiting for a transaction."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from weakref import WeakKeyDictionary

import numpy as np
from fastapi import HTTPException

from peerwatt.api import schemas
from peerwatt.chain.community.connection import PRODUCER, PROSUMER, Community
from peerwatt.chain.community.ledger import Ledger
from peerwatt.chain.community.rounds import RoundRecord, Stage
from peerwatt.chain.node.events import Event
from peerwatt.chain.node.keys import parse_address
from peerwatt.model.units import PRICE_UNIT, WH_PER_KWH
from peerwatt.oracle.audit import audit_round
from peerwatt.oracle.desk import Desk
from peerwatt.oracle.reception import Reception
from peerwatt.oracle.service import Service


def moment(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


class Window:
    """Use it only inside `fresh`, which lets one request in at a time. `note` is shown on the dashboard."""

    def __init__(self, desk: Desk, service: Service, note: str = "") -> None:
        self.community, self.service, self.note = desk.community, service, note
        self.desk, self.programme = desk, service.programme
        self.timetable = service.programme.timetable
        self.reception = Reception(desk, self.timetable.relay_margin_seconds, service.confirmations)
        self.ledger = Ledger(self.community)
        self.closing = threading.Event()
        self.names = desk.names
        self._lock = threading.Lock()
        self._audits: WeakKeyDictionary[RoundRecord, tuple[Event, schemas.Audit]] = WeakKeyDictionary()
        self._receipts: WeakKeyDictionary[RoundRecord, dict[str, tuple[str, int]]] = WeakKeyDictionary()

    @contextmanager
    def fresh(self) -> Iterator[Community]:
        with self._lock:
            self.community.sync()
            yield self.community

    def record(self, round_id: int) -> RoundRecord:
        if round_id not in self.community.digests.states:
            raise HTTPException(404, f"there is no round {round_id}")
        return self.community.round(round_id)

    def account(self, text: str) -> str:
        """Return the address of a member, or of an account that backs the market."""
        address = parse_address(text)
        if address not in self.community.members() and not self.ledger.entries(address):
            raise HTTPException(404, f"{address} is no member")
        return address

    def member_view(self, address: str, names: dict[str, str]) -> schemas.MemberView:
        member = self.community.members().get(address)
        held = member.roles if member else 0
        return schemas.MemberView(
            address=address,
            name=names.get(address, ""),
            roles=[name for name, role in (("prosumer", PROSUMER), ("producer", PRODUCER)) if held & role],
            bus=member.bus if member else 0,
            meter=member.meter if member else "",
        )

    def participants(self, record: RoundRecord) -> list[str]:
        members = self.community.members()
        return [account for account in record.parties() if account in members]

    def round_view(self, record: RoundRecord) -> schemas.RoundView:
        cleared = record.stage in (Stage.DELIVERING, Stage.SETTLED)
        prices = record.slot_prices() if cleared else [None] * record.timeline.count
        volumes = record.volumes() * cleared
        mean = np.average([price or 0 for price in prices], weights=volumes) if volumes.any() else None
        return schemas.RoundView.model_validate(
            {
                "id": record.id,
                "mechanism": record.mechanism,
                "stage": record.stage_name(self.community.now),
                "stage_labels": record.stage_labels,
                "stage_ends": None if record.finished else moment(record.stage_ends(self.community.now)),
                "publishes_energy": record.publishes_energy,
                "start": moment(record.timeline.start),
                "slots": record.timeline.count,
                "slot_seconds": record.timeline.step,
                "closes": moment(record.closes_at),
                "deadline": None if record.finished else moment(record.deadline),
                "participants": len(self.participants(record)),
                "traded_kwh": int(volumes.sum()) / WH_PER_KWH,
                "mean_price": None if mean is None else round(mean) / PRICE_UNIT,
                "prices": [None if price is None else price / PRICE_UNIT for price in prices],
                "volumes_kwh": (volumes / WH_PER_KWH).tolist(),
                "audit": self.audit(record),
            }
        )

    def audit(self, record: RoundRecord) -> schemas.Audit:
        if record not in self._audits or self._audits[record][0] != record.last_event:
            difference = audit_round(self.community, record.id).difference
            audit = schemas.Audit(round=record.id, clean=difference is None, difference=difference)
            self._audits[record] = (record.last_event, audit)
        return self._audits[record][1]

    def gas(self, record: RoundRecord) -> schemas.Gas:
        """Count every transaction that left an event in the round, by the function that it called."""
        node, known = self.community.node, self._receipts.setdefault(record, {})
        fresh = [
            (each,) for each in reversed(self.community.events.transactions(record.id)) if each not in known
        ]
        functions = {f"0x{entry.hash[:4].hex()}": name for name, entry in record.market.abi.functions.items()}
        for sent, receipt in zip(
            node.results("eth_getTransactionByHash", fresh),
            node.results("eth_getTransactionReceipt", fresh),
            strict=True,
        ):
            if sent and receipt:
                known[sent["hash"]] = (
                    functions.get(sent["input"][:10], "other"),
                    int(receipt["gasUsed"], 16),
                )
        steps: Counter[str] = Counter()
        for step, used in known.values():
            steps[step] += used
        cells = len(self.participants(record)) * record.timeline.count
        each = steps.total() / cells if cells else None
        return schemas.Gas(round=record.id, total=steps.total(), per_member_slot=each, steps=steps)
