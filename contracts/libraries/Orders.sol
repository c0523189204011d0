// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";

import {PaymentRule, Terms} from "../interfaces/ISealedBidMarket.sol";
import {BidRecords, Order, orderAt} from "../records/BidRecords.sol";
import {Cursor} from "../records/Cursor.sol";
import {Gaps, Risk, Tariff} from "./Gaps.sol";

/// @notice The terms that an order is held to, copied out of calldata once per batch.
/// @param span The ceiling's distance above the floor.
/// @param marginPerWh Collateral for the worst AGV correction.
/// @param mostPerWh The collateral that a Wh of the costliest order needs.
struct Limits {
    int256 floor;
    uint256 span;
    uint256 orderLimit;
    uint256 marginPerWh;
    uint256 mostPerWh;
    Risk[] risks;
}

/// @title Orders
/// @notice Holds an opened bid against the terms and its lock.
/// @dev Nothing here can overflow: quantities have 31 bits, prices 41, and a round has at most 100 slots.
library Orders {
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
            limits.mostPerWh = Math.max(limits.mostPerWh, perWh);
        }
    }

    /// @notice Zero for a sound bid, or else the selector of the error that says what is wrong with it.
    function fault(Cursor orders, Limits memory limits, uint256 collateral) internal pure returns (bytes4) {
        (bool inRange, uint256 totalWh) = BidRecords.survey(orders, limits.risks.length, limits.orderLimit, limits.span);
        uint256 needed;
        unchecked {
            // The lock of most bids would cover each Wh at the highest cost, so they need no closer look.
            if (inRange && totalWh * limits.mostPerWh <= collateral) return 0;

            for (uint256 slot; slot < limits.risks.length; ++slot) {
                Order order = orderAt(orders, slot);
                if (order.wh() == 0) continue;
                if (order.level() > limits.span) return PriceAboveCeiling.selector;
                if (order.wh() > limits.orderLimit) return OrderTooLarge.selector;
                needed += order.wh() * _coverPerWh(limits, limits.risks[slot], order.buys(), order.level());
            }
        }
        return needed > collateral ? TooLittleCollateral.selector : bytes4(0);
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
