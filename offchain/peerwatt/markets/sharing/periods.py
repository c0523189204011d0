"""What the clients of members and of their auditor share: finding a period, and fetching its papers."""

from pydantic import ValidationError

from peerwatt.chain.node.keys import sign_digest
from peerwatt.markets.sharing.contract.mandates import (
    CONTRACT,
    sharing_market,
)
from peerwatt.markets.sharing.contract.record import SharingRecord
from peerwatt.markets.sharing.contract.statement import (
    Papers,
    request_digest,
)
from peerwatt.member.gateway import Gateway
from peerwatt.member.member import Member
from peerwatt.model.errors import InputError, NodeError

_LEASE_SECONDS = 300


class PeriodClient(Member[SharingRecord]):
    _contract, _kind = CONTRACT, SharingRecord

    def _period(self, round: int | None) -> SharingRecord:
        """Return a closed period; by default the newest."""
        sharing_market(self._community)
        record = (
            self._record(round)
            if round
            else next((each for each in self._recent()[::-1] if each.operator), None)
        )
        if not record or not record.operator:
            raise InputError(
                f"round {round} is not posted in full" if round else "no period has been posted yet"
            )
        return record

    def _server(self) -> Gateway:
        if not self._gateway:
            raise InputError("readings and statements go through the operator; name its server with --server")
        return self._gateway

    def _fetch(self, record: SharingRecord, offset: int | None = None) -> Papers:
        deadline = self._community.sync().time + _LEASE_SECONDS
        signature = sign_digest(self._key, request_digest(record.market, record.id, self.address, deadline))
        body = {"account": self.address, "deadline": deadline, "signature": signature.hex(), "offset": offset}
        try:
            return Papers.model_validate(
                self._server().request("POST", f"/sharing/rounds/{record.id}/papers", body)
            )
        except ValidationError:
            raise NodeError("the server's answer is no statement") from None
