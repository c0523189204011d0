// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";

import {PaymentRule, Terms} from "../interfaces/ISealedBidMarket.sol";
import {Gaps, Tariff} from "./Gaps.sol";
import {Packed} from "./Packed.sol";

/// @notice The terms that an order is held to, copied out of calldata once per batch.
/// @param marginPerWh Collateral for the worst AGV correction.
struct Limits {
    int256 floor;
    int256 ceiling;
    int256 orderLimit;
    int256 marginPerWh;
    int256 maxCharge;
    Tariff[] tariffs;
}

/// @title Orders
/// @notice A bid is 9 bytes per slot: the quantity in Wh (4, signed, positive to sell, zero for no order) and the
/// price's distance above the floor (5).
/// @dev Nothing here can overflow: quantities have 31 bits, prices 41, and a round has at most 100 slots.
library Orders {
    uint256 internal constant SIZE = 9;

    /// @notice An order's price lies above the ceiling.
    error PriceAboveCeiling();
    /// @notice An order is larger than the round's limit.
    error OrderTooLarge();
    /// @notice The lock does not cover the most that the orders can cost.
    error TooLittleCollateral();

    /// @notice Reads the limits out of a round's terms.
    function limitsOf(Terms calldata terms) internal pure returns (Limits memory limits) {
        (limits.floor, limits.ceiling) = (terms.floor, terms.ceiling);
        limits.orderLimit = int256(uint256(terms.orderLimit));
        if (terms.rule >= PaymentRule.OrderBounded) limits.marginPerWh = 2 * (limits.ceiling - limits.floor);
        limits.maxCharge = int256(uint256(terms.delivery.maxCharge));
        limits.tariffs = Gaps.tariffs(terms.delivery);
    }

    /// @notice The order for one slot.
    function read(bytes calldata orders, uint256 slot, int256 floor) internal pure returns (int256 quantity, int256 price) {
        unchecked {
            quantity = Packed.intAt(orders, SIZE * slot, 4);
            price = floor + int256(Packed.uintAt(orders, SIZE * slot + 4, 5));
        }
    }

    /// @notice Zero for a sound bid, or else the selector of the error that says what is wrong with it.
    /// @dev The collateral must cover trading each order in full at its own price and then delivering none of it.
    function fault(bytes calldata orders, Limits memory limits, uint256 collateral) internal pure returns (bytes4) {
        int256 needed;
        unchecked {
            for (uint256 slot; slot < limits.tariffs.length; ++slot) {
                (int256 quantity, int256 price) = read(orders, slot, limits.floor);
                if (quantity == 0) continue;
                int256 size = int256(Math.abs(quantity));
                if (price > limits.ceiling) return PriceAboveCeiling.selector;
                if (size > limits.orderLimit) return OrderTooLarge.selector;

                Tariff memory tariff = limits.tariffs[slot];
                int256 perWh = quantity > 0
                    ? Math.max(-price, 0) + Math.max(tariff.retail, 0) + limits.maxCharge
                    : Math.max(price, 0) + Math.max(-tariff.feedIn, 0);
                needed += size * (perWh + limits.marginPerWh);
            }
        }
        return uint256(needed) > collateral ? TooLittleCollateral.selector : bytes4(0);
    }
}
