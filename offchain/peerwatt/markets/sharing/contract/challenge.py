"""A demand or an objection that its member has signed, and that anyone can send."""

from pathlib import Path
from typing import Annotated, Self

from eth_hash.auto import keccak
from pydantic import BaseModel, Field, ValidationError

from peerwatt.chain.community.connection import Community
from peerwatt.chain.community.deployment import Address
from peerwatt.chain.node.contract import Call
from peerwatt.chain.node.keys import Signer, sign_digest
from peerwatt.chain.node.wallets import SIGNATURE_HEX
from peerwatt.markets.sharing.contract.record import SharingRecord
from peerwatt.model import stored
from peerwatt.model.errors import ContractError, InputError


class SignedChallenge(BaseModel):
    member: Address
    round: int = Field(ge=1, lt=2**32)
    mandate: int = Field(ge=0, lt=2**32, description="the number of the one that governs the period")
    day: Annotated[int, Field(ge=0, lt=2**8)] | None = Field(description="null for a demand")
    receipt: str = Field("", pattern="^([0-9a-fA-F]{128})?$")
    signature: str = Field(pattern=f"^{SIGNATURE_HEX}$")

    @classmethod
    def sign(
        cls, record: SharingRecord, key: Signer, mandate: int, day: int | None, receipt: bytes = b""
    ) -> Self:
        if day is None:
            digest = record.market.digest("Demand(uint32 round,uint32 mandate)", record.id, mandate)
        else:
            struct = "Objection(uint32 round,uint32 mandate,uint8 day,bytes receipt)"
            digest = record.market.digest(struct, record.id, mandate, day, keccak(receipt))
        signature = sign_digest(key, digest).hex()
        return cls(
            member=key.address,
            round=record.id,
            mandate=mandate,
            day=day,
            receipt=receipt.hex(),
            signature=signature,
        )

    @classmethod
    def load(cls, file: Path) -> Self:
        try:
            return cls.model_validate(stored.load(file, "challenge", 1))
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"{file}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None

    def save(self, file: Path) -> None:
        stored.save(file, "challenge", 1, self.model_dump())

    def call(self, record: SharingRecord) -> Call:
        signature, receipt = bytes.fromhex(self.signature), bytes.fromhex(self.receipt)
        if self.day is None:
            return record.market.call("demandFor", self.member, record.id, self.mandate, signature)
        terms = record.terms.to_abi()
        return record.market.call(
            "objectFor", self.member, record.id, terms, self.mandate, self.day, receipt, signature
        )

    def refusal(self, community: Community) -> ContractError | None:
        call = self.call(community.round_as(SharingRecord, self.round))
        return community.sender.refusal({"to": call.to, "data": f"0x{call.data.hex()}"})

    def has_arrived(self, record: SharingRecord) -> bool:
        if self.day is None:
            return self.member in record.challenges or self.member in record.turns
        return self.member in record.challengers
