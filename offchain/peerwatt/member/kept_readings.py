"""Copies of the readings that went to the operator, so that they can be posted if it ignores them."""

from pathlib import Path

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.packing import SIGNATURE_BYTES
from peerwatt.chain.community.rounds import RoundRecord, Stage
from peerwatt.chain.node.contract import Call
from peerwatt.chain.node.keys import Key, Signer
from peerwatt.member.risks import is_day_ahead
from peerwatt.model import stored
from peerwatt.model.errors import ContractError, PeerwattError


class NoGasError(PeerwattError):
    """Readings should be posted, and the key cannot pay for it."""


def posting_call(record: RoundRecord, member: str, signed: bytes) -> Call:
    readings, signature = signed[:-SIGNATURE_BYTES], signed[-SIGNATURE_BYTES:]
    return record.market.call("postReadings", record.id, member, readings, signature)


def keep_readings(folder: Path, record: RoundRecord, member: str, signed: bytes) -> None:
    content = {"round": record.id, "member": member, "record": signed.hex()}
    stored.save(
        folder / "readings" / f"{member}-{record.identity}.json", "readings", 1, content, private=True
    )


def post_ignored(community: Community, key: Signer, folder: Path | None, record: RoundRecord) -> list[str]:
    """Post what the folder holds and the round still lacks, in the last quarter of the time for it. Return whose."""
    if not folder or not is_day_ahead(record) or record.stage != Stage.DELIVERING:
        return []
    due_by, due_from = record.readings_by, max(record.timeline.end, record.closes_at)
    if community.now < due_by - (due_by - due_from) // 4:
        return []
    kept = [
        stored.load(file, "readings", 1) for file in sorted(folder.glob(f"readings/*-{record.identity}.json"))
    ]
    ignored = {
        each["member"]: bytes.fromhex(each["record"]) for each in kept if each["member"] in record.awaited()
    }
    if not ignored:
        return []
    if not isinstance(key, Key) or not community.node.coin_balance(key.address):
        raise NoGasError(
            f"the operator has not used the readings of {min(ignored)} yet, and {key.address} has no coin to post "
            "them; run `peerwatt watch` here with a key that has"
        )
    for member, signed in ignored.items():
        try:
            community.sender.send(key, posting_call(record, member, signed))
        except ContractError as error:
            # The operator, or another watcher, may have been quicker.
            if error.name not in ("WrongStage", "ReadingsAlreadyPosted"):
                raise
    return list(ignored)
