"""What the contracts' errors mean to a user. An error that is not listed is spelt out from its name."""

from collections import ChainMap
from collections.abc import Mapping

from peerwatt.model.plugins import offered

_REFUSALS = {
    "InsufficientFunds": "the free balance in the vault is too small; deposit more, or wait for a round to end",
    "MarketNotApproved": "the account has not allowed this market to lock its money",
    "AlreadyJoined": "the account has already joined this round, and a bid cannot be replaced",
    "RoundTooOld": "the account has joined a round that is far newer than this one",
    "WrongAmountReceived": "the vault did not receive the full amount; tokens that take a fee are refused",
    "FinerThanTheToken": "the amount has more decimals than the token",
    "TransferFromFailed": "the token did not pay; check the account's balance of it",
    "ETHTransferFailed": "the receiving address does not take coins; withdraw to another",
    "Paused": "the owner has paused deposits and new rounds; withdrawals still work",
    "MeterNotProposed": "the owner has not proposed this meter for the account",
    "OperatorCannotBeMember": "the operator's account cannot be a member; use another key",
    "Unauthorized": "only the community's owner can do this",
    "AuditorMustBeIndependent": "the auditor can be neither a member nor the operator; use another key",
    "AlreadyFounded": "that can be set only before the first member or deposit",
    "BeyondTheLimit": "the account's limit for a day is used up; it can raise that with `peerwatt backing`",
    "NotSignedByWallet": "the wallet does not take this signature for its own",
    "BadSignature": "the signature is not that of the member, or not under this round's terms",
    "WrongTerms": "the round has other terms than those that this was made for",
    "NotTheAuditor": "only the community's auditor can do this",
    "StillOpenToVeto": "the auditor can still veto the round",
    "RoundIsBinding": "the round has begun to pay out, so it cannot be voided; settle the rest instead",
    "NotTheOperator": "only the community's operator can do this",
    "AlreadyEnrolled": "{account} is a member already",
    "NotEnrolled": "{account} is no member; the owner adds it with `peerwatt enrol`",
    "NotAProsumer": "the account is not enrolled as a prosumer; the owner adds it with `peerwatt enrol`",
    "BiddingClosed": "bidding in this round has closed",
    "BiddingStillOpen": "bids cannot be opened before bidding closes",
    "InvalidSignature": "the signature is malformed",
    "WrongStage": "the round is at another stage",
    "DeadlinePassed": "the deadline for this step has passed",
    "DeadlineNotPassed": "the operator still has time, so the round cannot be voided yet",
    "BatchMismatch": "the batch is not what the round holds: an entry is missing, doubled or changed",
    "BadReadings": "the readings of {member} are not signed by its meter for this round",
    "StakeRefused": "the account {account} cannot back the round with {amount} billionths: {reason}",
}


def refusals() -> Mapping[str, str]:
    return ChainMap(_REFUSALS, *(kind.refusals for kind in offered("CONTRACTS", "contract")))
