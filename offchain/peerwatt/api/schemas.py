"""What the API takes and gives. Energy is in kWh, prices per kWh, and money in the vault's currency."""

from datetime import datetime
from typing import Annotated, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from peerwatt.chain.community.deployment import Deployment
from peerwatt.chain.node.wallets import SIGNATURE_HEX

ADDRESS = "^0x[0-9a-fA-F]{40}$"
INVITATION = "^[A-Za-z0-9_-]{22}$"
Address = Annotated[str, Field(pattern=ADDRESS)]
Bytes = Annotated[str, Field(pattern="^0x([0-9a-fA-F]{2})+$", max_length=8_192)]
Signature = Annotated[
    str,
    Field(pattern=f"^0x{SIGNATURE_HEX}$", description="a key's 64 bytes (ERC-2098), or a contract wallet's"),
]
Item = TypeVar("Item")


class Problem(BaseModel):
    detail: str


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    total: int


class CommunityView(BaseModel):
    deployment: Deployment
    operator: str
    mechanism: str
    currency: str
    timezone: str
    time: datetime = Field(description="that of the newest block")
    members: int
    paused: bool
    relay_margin_seconds: int = Field(description="a bid must be handed in this long before the close")
    confirmations: int = Field(description="and this many blocks after the opening")
    note: str
    private: bool = Field(description="whether names and members' data need a sign-in")


class Audit(BaseModel):
    round: int
    clean: bool = Field(description="an unfinished round is checked as far as it has come")
    difference: str | None


class RoundView(BaseModel):
    id: int
    mechanism: str
    stage: Literal["bidding", "clearing", "delivering", "settled", "void", "overdue"]
    stage_labels: dict[str, str] = Field(
        description="the stages that this round goes through, as people call them"
    )
    stage_ends: datetime | None = Field(
        description="the end of bidding or of objections; after that, the deadline"
    )
    publishes_energy: bool = Field(description="if not, energy and prices are private, and shown as nothing")
    start: datetime
    slots: int
    slot_seconds: int
    closes: datetime
    deadline: datetime | None = Field(description="when the present stage must be over")
    participants: int
    traded_kwh: float
    mean_price: float | None
    prices: list[float | None] = Field(description="per slot; null while unknown and where nothing trades")
    volumes_kwh: list[float]
    audit: Audit


class MemberResult(BaseModel):
    member: str
    name: str
    kwh: list[float] = Field(
        description="per slot, sold or, if negative, bought; all zero until the round clears"
    )
    locked: float
    total: float | None = Field(description="what it received in all; null until the round has ended")


class Gas(BaseModel):
    round: int
    total: int
    per_member_slot: float | None
    steps: dict[str, int]


class MemberView(BaseModel):
    address: str
    name: str
    roles: list[str]
    bus: int
    meter: str


class MemberDetail(MemberView):
    free: float
    locked: float
    reputation: float = Field(description="the delivery score, from 0 to 1")


class Score(BaseModel):
    member: str
    name: str
    reputation: float


class Bill(BaseModel):
    round: int
    time: datetime = Field(description="when the round ended")
    void: bool
    publishes_energy: bool = Field(
        description="if not, the energy is in the member's own statement, and zero here"
    )
    sold_kwh: float
    bought_kwh: float
    amount: float = Field(description="positive when received")


class EventView(BaseModel):
    cursor: str = Field(description="give it as `after` to go on from here")
    name: str
    round: int | None
    member: str | None
    stage: str | None
    transaction: str


class Health(BaseModel):
    status: Literal["ok", "troubled"]
    block: int
    seconds_since_pass: float = Field(description="since the oracle last went through all rounds")
    troubles: dict[str, str]


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class SignedBid(Request):
    record: Bytes = Field(description="a relay record or a signed line, as docs/protocol.md lays it out")


class WalletsBid(Request):
    record: Bytes = Field(description="as for a bid, with 64 zero bytes in place of the signature")
    signature: Signature


class Noted(BaseModel):
    noted: bool = Field(description="once true, the record can be handed in as a bid")


class SignedReadings(Request):
    member: Address
    record: Bytes = Field(description="the readings, followed by the meter's signature")


class SignedApproval(Request):
    member: Address
    market: Address
    deadline: int = Field(ge=0, lt=2**40)
    signature: Signature


class Receipt(BaseModel):
    round: int
    member: str
    signature: str = Field(
        description="the operator's, over Receipt(uint32 round,address member,bytes record)"
    )


class Offer(BaseModel):
    record: str


class Accepted(BaseModel):
    member: str
