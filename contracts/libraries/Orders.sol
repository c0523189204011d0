// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";

import {PaymentRule, Terms} from "../interfaces/ISealedBidMarket.sol";
import {Cursor} from "./Cursor.sol";
import {Gaps, Risk, Tariff} from "./Gaps.sol";

/// @notice The terms that an order is held to, copied out of calldata once per batch.
/// @param span The ceiling's distance above the floor.
/// @param marginPerWh Collateral for the worst AGV correction.
/// @param coversAll The collateral that the costliest bid needs.
struct Limits {
    int256 floor;
    uint256 span;
    uint256 orderLimit;
    uint256 marginPerWh;
    uint256 coversAll;
    Risk[] risks;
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
        (limits.floor, limits.orderLimit) = (terms.floor, terms.orderLimit);
        limits.span = uint256(terms.ceiling - limits.floor);
        if (terms.rule >= PaymentRule.OrderBounded) limits.marginPerWh = 2 * limits.span;

        Tariff[] memory tariffs = Gaps.tariffs(terms.delivery);
        uint256 maxCharge = terms.delivery.maxCharge;
        limits.risks = new Risk[](tariffs.length);
        for (uint256 slot; slot < tariffs.length; ++slot) {
            Risk memory risk = limits.risks[slot] = Gaps.risk(tariffs[slot], maxCharge);
            uint256 perWh = Math.max(_coverPerWh(limits, risk, false, 0), _coverPerWh(limits, risk, true, limits.span));
            limits.coversAll += limits.orderLimit * perWh;
        }
    }

    /// @notice One order's Wh, its side, and its price's distance above the floor.
    function read(Cursor place) internal pure returns (uint256 size, bool buys, uint256 level) {
        uint256 order = place.number(SIZE);
        return (order >> 41, (order >> 40) & 1 != 0, uint40(order));
    }

    /// @notice Zero for a sound bid, or else the selector of the error that says what is wrong with it.
    function fault(Cursor orders, Limits memory limits, uint256 collateral) internal pure returns (bytes4) {
        // The default lock covers any bid, so most need no sum.
        if (collateral >= limits.coversAll && _inRange(orders, limits)) return 0;

        uint256 needed;
        unchecked {
            for (uint256 slot; slot < limits.risks.length; ++slot) {
                (uint256 size, bool buys, uint256 level) = read(orders.skip(slot * SIZE));
                if (size == 0) continue;
                if (level > limits.span) return PriceAboveCeiling.selector;
                if (size > limits.orderLimit) return OrderTooLarge.selector;
                needed += size * _coverPerWh(limits, limits.risks[slot], buys, level);
            }
        }
        return needed > collateral ? TooLittleCollateral.selector : bytes4(0);
    }

    /// @dev Whether no price lies above the ceiling and no size above the limit.
    function _inRange(Cursor place, Limits memory limits) private pure returns (bool) {
        (uint256 span, uint256 orderLimit) = (limits.span, limits.orderLimit);
        uint256 slack;
        unchecked {
            for (Cursor end = place.skip(limits.risks.length * SIZE); place < end; place = place.skip(SIZE)) {
                (uint256 size,, uint256 level) = read(place);
                // A difference below zero wraps, and sets the top bit.
                slack |= (span - level) | (orderLimit - size);
            }
        }
        return slack >> 255 == 0;
    }

    /// @dev The cost of trading a Wh at the order's own price, and then not delivering it.
    function _coverPerWh(Limits memory limits, Risk memory risk, bool buys, uint256 level) private pure returns (uint256) {
        unchecked {
            int256 price = limits.floor + int256(level);
            uint256 paid = uint256(Math.max(buys ? price : -price, 0));
            return paid + (buys ? risk.buying : risk.selling) + limits.marginPerWh;
        }
    }
}
