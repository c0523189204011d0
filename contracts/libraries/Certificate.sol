// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {PaymentRule} from "../interfaces/ISealedBidMarket.sol";

/// @notice A slot's running totals, as stored between the batches of a clearing.
struct StoredTally {
    int64 energy;
    int104 adjustments;
    int40 low;
    int40 high;
    uint8 seen;
}

/// @notice A slot's claimed price and its running totals.
/// @param energy Wh sold less Wh bought.
/// @param adjustments The sum of all payments' distances from price × fill.
/// @param low The highest price at which someone goes without energy: an unfilled buyer or a filled seller.
/// @param high The lowest price at which someone ends up with energy: a filled buyer or an unfilled seller.
struct Tally {
    int256 price;
    PaymentRule rule;
    int256 floor;
    int256 ceiling;
    int256 energy;
    int256 adjustments;
    int256 low;
    int256 high;
    uint256 seen;
}

/// @title Certificate
/// @notice Checks in one pass that a slot's allocation has the highest welfare and that its payments obey the rule.
/// @dev By duality of linear programs, an allocation is optimal if it balances and some price lies between `low` and
/// `high`. Nothing here can overflow: quantities have 31 bits, prices 40, adjustments 63 and member counts 32.
library Certificate {
    uint256 private constant BUYER = 1;
    uint256 private constant SELLER = 2;
    uint256 private constant ADJUSTED = 4;

    /// @notice A fill is larger than its order or on the other side.
    error FillBeyondOrder(uint256 slot);
    /// @notice At the claimed price, a better order is unfilled or a worse one filled.
    error NotOptimal(uint256 slot);
    /// @notice A payment lies outside what the rule allows for its order.
    error PaymentOutOfBounds(uint256 slot);
    /// @notice Energy bought and sold differ.
    error EnergyUnbalanced(uint256 slot);
    /// @notice Payments do not sum to zero.
    error PaymentsUnbalanced(uint256 slot);
    /// @notice The price is not the midpoint of the range of clearing prices.
    error PriceNotMidpoint(uint256 slot);
    /// @notice Money moves in a slot with only buyers or only sellers.
    error PaymentWithoutMarket(uint256 slot);

    /// @notice Checks one order's result and counts it. `fill` is signed like `quantity`.
    function count(Tally memory tally, uint256 slot, int256 quantity, int256 price, int256 fill, int256 adjustment)
        internal
        pure
    {
        unchecked {
            bool sells = quantity > 0;
            (int256 size, int256 filled) = sells ? (quantity, fill) : (-quantity, -fill);
            require(filled >= 0 && filled <= size, FillBeyondOrder(slot));
            if (size == 0) {
                require(adjustment == 0, PaymentOutOfBounds(slot));
                return;
            }

            int256 kept = sells ? size - filled : filled;
            if (kept != 0 && price < tally.high) tally.high = price;
            if (kept != size && price > tally.low) tally.low = price;
            require(tally.low <= tally.price && tally.price <= tally.high, NotOptimal(slot));
            tally.energy += fill;
            tally.seen |= sells ? SELLER : BUYER;

            if (adjustment == 0) return;
            require(_allows(tally, sells, size, filled, adjustment), PaymentOutOfBounds(slot));
            tally.adjustments += adjustment;
            tally.seen |= ADJUSTED;
        }
    }

    /// @notice Checks a slot's totals once all orders are counted, and returns the subsidy that it needs.
    function close(Tally memory tally, uint256 slot) internal pure returns (uint256 subsidy) {
        require(tally.energy == 0, EnergyUnbalanced(slot));
        require(tally.price == (tally.low + tally.high) >> 1, PriceNotMidpoint(slot));
        require(tally.seen & ADJUSTED == 0 || tally.seen == BUYER | SELLER | ADJUSTED, PaymentWithoutMarket(slot));
        // With the energy balanced, price × fill sums to zero, so only adjustments can unbalance the money.
        require(tally.adjustments == 0 || tally.rule == PaymentRule.Subsidised, PaymentsUnbalanced(slot));
        return uint256(tally.adjustments);
    }

    /// @notice Carries on from an earlier batch.
    function resume(Tally memory tally, StoredTally memory stored) internal pure {
        (tally.energy, tally.adjustments, tally.seen) = (stored.energy, stored.adjustments, stored.seen);
        (tally.low, tally.high) = (stored.low, stored.high);
    }

    /// @notice What the next batch needs.
    function toStored(Tally memory tally) internal pure returns (StoredTally memory) {
        return StoredTally(
            int64(tally.energy), int104(tally.adjustments), int40(tally.low), int40(tally.high), uint8(tally.seen)
        );
    }

    function _allows(Tally memory tally, bool sells, int256 size, int256 filled, int256 adjustment)
        private
        pure
        returns (bool)
    {
        unchecked {
            if (tally.rule == PaymentRule.OrderBounded) {
                int256 reach = size * (tally.ceiling - tally.floor);
                return -2 * reach <= adjustment && adjustment <= reach;
            }
            if (tally.rule == PaymentRule.Subsidised) {
                int256 room = sells ? tally.ceiling - tally.price : tally.price - tally.floor;
                return adjustment > 0 && adjustment <= filled * room;
            }
            return tally.rule == PaymentRule.LockBounded;
        }
    }
}
