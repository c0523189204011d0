"""`SharingMarket.sol` from Python: its mandates, terms, statements and periods."""

from peerwatt.chain.community.kinds import MarketKind
from peerwatt.chain.node.contract import Call, Contract
from peerwatt.markets.sharing.contract.mandates import REVOCATION, mandate_call
from peerwatt.markets.sharing.contract.record import SharingRecord

_REFUSALS = {
    "MandateNotSigned": "the mandate is not signed by its member, or the member has given another since",
    "NotTheMembersMeter": "the mandate names another meter key than the registry holds",
    "NoMandate": "{member} has no mandate for this period",
    "AboveTheCap": "the debit of {member} is above its mandate's cap",
    "PeriodAlreadyPosted": "another round covers this time",
    "LocksNotReturned": "the void round still holds locks; release them first",
    "AlreadyChallenged": "a member can demand its statement once and object once in a period, and has done so",
    "ChallengeNotSigned": "the challenge is not signed by its member",
    "NotTheAuditor": "this account is not named as auditor by more than half of the mandates",
    "StillOpenToChallenge": "the period can still be challenged, or a challenge is open",
    "WrongAmount": "the amount does not follow from the readings and the rates",
}


def _leaving(market: Contract, account: str) -> list[Call]:
    return [mandate_call(market, account, REVOCATION)] if market.read("mandateCount", account) else []


CONTRACTS = [
    MarketKind(
        "SharingMarket",
        __name__,
        _REFUSALS,
        lambda d: (d.vault, d.registry, d.network, d.subsidy, d.bond),
        SharingRecord,
        leaving=_leaving,
        makes_debts=True,
        counted={"MandateGiven": "mandateCount"},
    )
]
