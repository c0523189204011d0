"""What gas costs in the community's currency."""

from pydantic import Field

from peerwatt.model.settings import Settings


class GasPrice(Settings):
    table = "gas"
    flags = {"--gas-gwei": "gwei", "--coin-price": "coin_price"}

    gwei: float = Field(0.01, ge=0, description="the gas price at which the report costs the gas")
    coin_price: float = Field(3_000, gt=0, description="the price of the chain's coin, in the currency")

    def cost(self, gas: float) -> float:
        return gas * self.gwei * 1e-9 * self.coin_price

    def break_even_gwei(self, gas: float, saving: float) -> float:
        """Return the gas price at which `gas` costs all of `saving`."""
        return max(saving, 0) / (gas * 1e-9 * self.coin_price)
