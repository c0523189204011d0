// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";

import {Tariff} from "./Gaps.sol";

/// @notice One slot of a signed line, and what the operator made of it. Energy is positive when sold and money when
/// received.
struct Trade {
    int256 quantity;
    int256 payment;
    int256 fill;
    int256 paid;
}

/// @title Lines
/// @notice Holds what a member is to trade against what it signed, and against the grid's prices.
/// @dev Nothing here can overflow: energies have 31 bits, prices 40 and payments 63.
library Lines {
    /// @notice A fill is larger than the signed quantity, or on the other side.
    error BeyondTheLine(address member, uint256 slot);
    /// @notice A fill's price is worse for the member than the one it signed.
    error WorseThanSigned(address member, uint256 slot);
    /// @notice A fill's price lies outside the feed-in tariff and the retail price.
    error PriceOutOfBounds(address member, uint256 slot);

    /// @notice Reverts unless `trade` keeps to its line and to `tariff`. No fill means no money.
    function check(Trade memory trade, Tariff memory tariff, address member, uint256 slot) internal pure {
        unchecked {
            (int256 fill, int256 paid) = (trade.fill, trade.paid);
            int256 size = int256(Math.abs(fill));
            // Most slots are filled as they were signed.
            if (fill != trade.quantity || paid != trade.payment) {
                int256 limit = int256(Math.abs(trade.quantity));
                require(size <= limit && fill * trade.quantity >= 0, BeyondTheLine(member, slot));
                require(paid * limit >= trade.payment * size, WorseThanSigned(member, slot));
            }

            // What a seller gets, or a buyer gives.
            int256 value = fill < 0 ? -paid : paid;
            require(size * tariff.feedIn <= value && value <= size * tariff.retail, PriceOutOfBounds(member, slot));
        }
    }
}
