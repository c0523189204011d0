// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {FixedPointMathLib} from "solady/utils/FixedPointMathLib.sol";

import {Mandate} from "../interfaces/IMandates.sol";
import {ISharingMarket, Rate} from "../interfaces/ISharingMarket.sol";

/// @title DayBill
/// @notice A member's amount for one day of sharing.
library DayBill {
    /// @dev A share of one.
    int256 internal constant WHOLE = 1e9;

    /// @notice Reverts unless there is a rate for each slot, no share passes one, and no fee is negative.
    function check(Rate[] calldata rates, uint256 slots) internal pure {
        require(rates.length == slots, ISharingMarket.BadRates());
        for (uint256 slot; slot < slots; ++slot) {
            Rate calldata rate = rates[slot];
            require(rate.buyShare <= uint256(WHOLE) && rate.sellShare <= uint256(WHOLE), ISharingMarket.BadRates());
            require(rate.sellPrice <= rate.buyPrice, ISharingMarket.BadRates());
        }
    }

    /// @notice What the member receives, or pays if negative.
    /// @dev A day that could pass `budget`, were all its shares one, leaves out the slots in which the member pays.
    /// So the cap holds whatever the shares are, and the shares can be worked out after it is known who takes part.
    /// @param portion The billionths of a slot's surplus that the member buys at most; negative for no limit.
    /// @param budget What is left of its cap.
    function amountRoundedDown(
        int32[] calldata readings,
        Rate[] calldata rates,
        Mandate memory mandate,
        int256 portion,
        int256 budget
    ) internal pure returns (int256) {
        int256 worstCost;
        int256 received;
        int256 paid;
        for (uint256 slot; slot < readings.length; ++slot) {
            (int256 wh, Rate calldata rate) = (readings[slot], rates[slot]);
            if (!_suits(mandate, rate, wh)) continue;

            int256 price = wh > 0 ? rate.sellPrice : rate.buyPrice;
            int256 value = _shared(rate, wh, portion) * price;
            if (wh * price < 0) (worstCost, paid) = (worstCost - wh * price, paid - value);
            else received += value;
        }

        int256 total = worstCost > budget ? received : received - paid;
        // Division rounds towards zero.
        return (total < 0 ? total - (WHOLE - 1) : total) / WHOLE;
    }

    function _suits(Mandate memory mandate, Rate calldata rate, int256 wh) private pure returns (bool) {
        if (int256(rate.buyPrice) - rate.sellPrice > int256(uint256(mandate.maxFees))) return false;
        return wh > 0 ? rate.sellPrice >= mandate.minSellPrice : rate.buyPrice <= mandate.maxBuyPrice;
    }

    /// @dev In billionths of a Wh, positive when sold.
    function _shared(Rate calldata rate, int256 wh, int256 portion) private pure returns (int256) {
        if (wh > 0) return wh * int256(uint256(rate.sellShare));

        int256 bought = -wh * int256(uint256(rate.buyShare));
        return portion < 0 ? -bought : -FixedPointMathLib.min(bought, portion * int256(uint256(rate.surplus)));
    }
}
