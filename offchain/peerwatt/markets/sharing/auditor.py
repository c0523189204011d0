"""The client of the auditor whom the members appoint."""

from pathlib import Path

from peerwatt.chain.community.roster import read_names
from peerwatt.markets.sharing.agreement import Agreement
from peerwatt.markets.sharing.audit import overclaimed, recompute, unlike_the_calendar, unlike_the_files
from peerwatt.markets.sharing.contract.mandates import (
    CONTRACT,
)
from peerwatt.markets.sharing.contract.statement import (
    Papers,
)
from peerwatt.markets.sharing.options import LiveSharing
from peerwatt.markets.sharing.periods import PeriodClient, WithheldError
from peerwatt.markets.sharing.reception import STATEMENTS_PER_PAGE, require_auditor
from peerwatt.model.errors import InputError
from peerwatt.oracle.programme import read_programme
from peerwatt.readers.tables.text import read_toml


class SharingAuditor(PeriodClient):
    """The account that more than half of the mandates name. It sees everyone's readings."""

    def review(
        self, timetable: Path | str, round: int | None = None, *, names: Path | str | None = None
    ) -> tuple[int, list[str]]:
        """Recompute a period, by default the newest. Return its number, and where it differs.

        Args:
            timetable: The auditor's own copy of the agreed one. Readings are held against its `[sharing.meters]`.
            round: The period's round.
            names: The file of members' names, if the timetable or the meter files use them.
        """
        record, programme = (
            self._period(round),
            read_programme(read_toml(Path(timetable)), Path(timetable).parent),
        )
        options = programme.running.get(CONTRACT)
        if not isinstance(options, LiveSharing):
            raise InputError(f"{timetable} does not share energy")
        require_auditor(self._community, record, self.address)
        agreement = Agreement(
            self._community, programme.timetable, options, read_names(Path(names)) if names else {}
        )
        if differences := list(unlike_the_calendar(record, agreement)):
            return record.id, differences
        papers = Papers(statements={}, rates={})
        try:
            for offset in range(0, len(record.entries) or 1, STATEMENTS_PER_PAGE):
                page = self._fetch(record, offset)
                papers = Papers.model_construct(
                    statements=papers.statements | page.statements, rates=papers.rates | page.rates
                )
        except WithheldError as error:
            return record.id, [f"{self._server().host} does not give the papers: {error}"]
        differences = list(recompute(self._community, record, papers, agreement.basis))
        return record.id, differences or [
            *overclaimed(record, papers, agreement),
            *unlike_the_files(record, papers, agreement),
        ]

    def veto(self, round: int) -> None:
        """Void a period that is not paid yet. Every lock returns. It costs gas."""
        record = self._period(round)
        self._send(record.market.call("veto", record.id))
