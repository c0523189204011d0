"""Where a community's contracts are. The file holds no secret, and every member gets a copy."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError

from peerwatt.chain.node.keys import parse_address
from peerwatt.model import stored
from peerwatt.model.errors import InputError

Address = Annotated[str, AfterValidator(parse_address)]


class Deployment(BaseModel):
    """Attributes:
    rpc: The node's address if it is on this machine. Any other may hold an access key, and is not stored.
    first_block: No event of the community is older.
    token: The ERC-20 that the vault holds; None for the chain's coin.
    grid, network, subsidy: The accounts that back the markets.
    bond: What a bid that is never opened forfeits, in billionths.
    markets: Addresses by contract name.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    chain_id: int
    rpc: str | None
    first_block: int
    token: Address | None
    vault: Address
    registry: Address
    reputation: Address
    grid: Address
    network: Address
    subsidy: Address
    bond: int
    markets: dict[str, Address]

    def save(self, path: Path) -> None:
        stored.save(path, "deployment", 1, self.model_dump())

    @classmethod
    def load(cls, path: Path) -> "Deployment":
        if not path.exists():
            raise InputError(f"there is no {path}; run `peerwatt deploy`, or ask the operator for its file")
        try:
            return cls(**stored.load(path, "deployment", 1))
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
