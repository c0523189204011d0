"""Routes that take what members and meters have signed. The signature is the only authority."""

from fastapi import APIRouter, HTTPException, Request

from peerwatt.api import schemas
from peerwatt.api.parameters import MemberAddress, RoundId, TheWindow, grouped
from peerwatt.chain.node.keys import parse_address

router = APIRouter(tags=["submissions"])


@router.post("/rounds/{round_id}/bids")
async def hand_in_bid(request: Request, round_id: RoundId, bid: schemas.SignedBid) -> schemas.Receipt:
    """Have the oracle relay a bid, a line or offers. It is on disk before the receipt; a repeat gets the same."""
    window, groups = grouped(request)
    signed = bytes.fromhex(bid.record[2:])
    member, signature = await groups.run(
        lambda: window.reception.take_bid(window.record(round_id), signed), (round_id, signed)
    )
    return schemas.Receipt(round=round_id, member=member, signature=f"0x{signature.hex()}")


@router.post("/rounds/{round_id}/signatures")
def hand_in_signature(window: TheWindow, round_id: RoundId, bid: schemas.WalletsBid) -> schemas.Noted:
    """Have the oracle note a contract wallet's signature in the registry. Ask again until it is noted."""
    signed, signature = bytes.fromhex(bid.record[2:]), bytes.fromhex(bid.signature[2:])
    with window.fresh():
        return schemas.Noted(
            noted=window.reception.take_signature(window.record(round_id), signed, signature)
        )


@router.get("/rounds/{round_id}/offers/{member}")
def show_offer(window: TheWindow, round_id: RoundId, member: MemberAddress) -> schemas.Offer:
    """The line that the operator asks a member to sign, in a market that has such."""
    with window.fresh():
        offer = window.reception.offer(window.record(round_id), parse_address(member))
    if offer is None:
        raise HTTPException(404, f"round {round_id} has no offer for {member}")
    return schemas.Offer(record=f"0x{offer.hex()}")


@router.post("/rounds/{round_id}/readings")
async def hand_in_readings(
    request: Request, round_id: RoundId, readings: schemas.SignedReadings
) -> schemas.Accepted:
    """Give the oracle a meter's readings, once the round's last slot has ended."""
    window, groups = grouped(request)
    member, signed = parse_address(readings.member), bytes.fromhex(readings.record[2:])
    await groups.run(lambda: window.reception.take_readings(window.record(round_id), member, signed))
    return schemas.Accepted(member=member)


@router.post("/approvals")
def hand_in_approval(window: TheWindow, approval: schemas.SignedApproval) -> schemas.Accepted:
    """Have the oracle relay a member's leave for a market to lock its money."""
    member, market = parse_address(approval.member), parse_address(approval.market, "market")
    with window.fresh():
        window.reception.take_approval(
            member, market, approval.deadline, bytes.fromhex(approval.signature[2:])
        )
    return schemas.Accepted(member=member)
