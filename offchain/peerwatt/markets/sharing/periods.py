"""What the clients of members and of their auditor share: finding a period, and fetching its papers."""

from typing import Any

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
from peerwatt.member.clock import shown_time
from peerwatt.member.gateway import Gateway
from peerwatt.member.member import Member
from peerwatt.model.errors import InputError, NodeError, PeerwattError

_LEASE_SECONDS = 300


class WithheldError(PeerwattError):
    """The operator's server does not give a period's papers."""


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

    def _request(self, round_id: int) -> dict[str, Any]:
        deadline = self._community.sync().time + _LEASE_SECONDS
        digest = request_digest(sharing_market(self._community), round_id, self.address, deadline)
        return {
            "account": self.address,
            "deadline": deadline,
            "signature": sign_digest(self._key, digest).hex(),
        }

    def _fetch(self, record: SharingRecord, offset: int | None = None) -> Papers:
        """Raise `WithheldError` if the server refuses, or is still out of reach when half of the window is gone."""
        server, body = self._server(), self._request(record.id) | {"offset": offset}
        try:
            return Papers.model_validate(server.request("POST", f"/sharing/rounds/{record.id}/papers", body))
        except ValidationError:
            raise WithheldError("its answer is no statement") from None
        except NodeError as error:
            if self._community.now < (patience := record.object_by - record.terms.window // 2):
                when = shown_time(patience, None)
                raise NodeError(f"{error}. Try again; from {when} on, that counts as withholding") from None
            raise WithheldError(str(error)) from None
        except InputError as error:
            raise WithheldError(str(error)) from None
