// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {PaymentRule} from "../interfaces/ISealedBidMarket.sol";
import {Cursor} from "./Cursor.sol";
import {Orders} from "./Orders.sol";

/// @notice A slot's running totals, as stored between the batches of a clearing.
struct StoredTally {
    int64 energy;
    int104 adjustments;
    uint40 low;
    uint40 high;
    uint8 seen;
}

/// @notice A slot's claimed price and its running totals. A level is a price's distance above the floor.
/// @param reach Under `OrderBounded`, the most that a payment may rise for each Wh ordered; else zero.
/// @param sellerRisk The slot's `Risk.selling`, and `buyerRisk` its `Risk.buying`.
/// @param sold Wh sold in this batch, and `bought` likewise.
/// @param carried Wh sold less Wh bought in earlier batches.
/// @param adjustments The sum of all payments' distances from price × fill.
/// @param low The highest level at which someone goes without energy: an unfilled buyer or a filled seller.
/// @param high The lowest level at which someone ends up with energy: a filled buyer or an unfilled seller.
struct Tally {
    uint256 seen;
    uint256 slot;
    int256 price;
    PaymentRule rule;
    int256 floor;
    int256 ceiling;
    uint256 reach;
    uint256 sellerRisk;
    uint256 buyerRisk;
    uint256 sold;
    uint256 bought;
    int256 carried;
    int256 adjustments;
    uint256 low;
    uint256 high;
}

/// @title Certificate
/// @notice Checks in one pass that a slot's allocation has the highest welfare and that its payments obey the rule.
/// @dev By duality of linear programs, an allocation is optimal if it balances and some price lies between `low` and
/// `high`. Nothing here can overflow: quantities have 31 bits, prices 40, adjustments 63 and member counts 32.
library Certificate {
    /// @dev An order, a fill (4 bytes) and an adjustment (8).
    uint256 internal constant RESULT_SIZE = Orders.SIZE + 4 + 8;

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

    /// @notice Checks and counts one member's result: its orders, then its fills, then its adjustments.
    /// @return payment What the member receives.
    /// @return exposure The most that its fills can cost it at settlement.
    /// @return trades Whether it has a fill.
    function count(Tally[] memory tallies, Cursor result)
        internal
        pure
        returns (int256 payment, uint256 exposure, bool trades)
    {
        unchecked {
            Cursor fills = result.skip(tallies.length * Orders.SIZE);
            for (uint256 slot; slot < tallies.length; ++slot) {
                Tally memory tally = tallies[slot];
                (uint256 size, bool buys, uint256 level) = Orders.read(result.skip(slot * Orders.SIZE));
                uint256 filled = _filled(tally, fills.skip(4 * slot).number(4), size, buys);
                if (filled != 0) trades = true;

                if (buys) {
                    _countBuyer(tally, size, level, filled);
                    payment -= int256(filled) * tally.price;
                    exposure += filled * tally.buyerRisk;
                } else {
                    _countSeller(tally, size, level, filled);
                    payment += int256(filled) * tally.price;
                    exposure += filled * tally.sellerRisk;
                }

                int256 adjustment = fills.skip(4 * tallies.length + 8 * slot).integer(8);
                if (adjustment == 0) continue;
                _countAdjustment(tally, size, buys, filled, adjustment);
                payment += adjustment;
            }
        }
    }

    /// @notice Checks that the claimed price suits all orders so far. Every batch ends with this.
    function checkPrice(Tally memory tally) internal pure {
        int256 level = tally.price - tally.floor;
        require(int256(tally.low) <= level && level <= int256(tally.high), NotOptimal(tally.slot));
    }

    /// @notice Checks a slot's totals once all orders are counted, and returns the subsidy that it needs.
    function close(Tally memory tally) internal pure returns (uint256 subsidy) {
        uint256 slot = tally.slot;
        require(_energy(tally) == 0, EnergyUnbalanced(slot));
        require(tally.price == tally.floor + int256((tally.low + tally.high) / 2), PriceNotMidpoint(slot));
        require(tally.seen & ADJUSTED == 0 || tally.seen == BUYER | SELLER | ADJUSTED, PaymentWithoutMarket(slot));
        // With the energy balanced, price × fill sums to zero, so only adjustments can unbalance the money.
        require(tally.adjustments == 0 || tally.rule == PaymentRule.Subsidised, PaymentsUnbalanced(slot));
        return uint256(tally.adjustments);
    }

    /// @notice Carries on from an earlier batch.
    function resume(Tally memory tally, StoredTally memory stored) internal pure {
        (tally.carried, tally.adjustments, tally.seen) = (stored.energy, stored.adjustments, stored.seen);
        (tally.low, tally.high) = (stored.low, stored.high);
    }

    /// @notice What the next batch needs.
    function toStored(Tally memory tally) internal pure returns (StoredTally memory) {
        return StoredTally(
            int64(_energy(tally)), int104(tally.adjustments), uint40(tally.low), uint40(tally.high), uint8(tally.seen)
        );
    }

    /// @dev The size of a packed fill, whose lowest bit says that it buys.
    function _filled(Tally memory tally, uint256 fill, uint256 size, bool buys) private pure returns (uint256 filled) {
        filled = fill >> 1;
        require(filled <= size, FillBeyondOrder(tally.slot));
        if ((fill & 1 != 0) != buys) require(filled == 0, FillBeyondOrder(tally.slot));
    }

    function _countBuyer(Tally memory tally, uint256 size, uint256 level, uint256 filled) private pure {
        if (size == 0) return;
        if (filled != 0) if (level < tally.high) tally.high = level;
        if (filled != size) if (level > tally.low) tally.low = level;
        unchecked {
            tally.bought += filled;
        }
        tally.seen |= BUYER;
    }

    function _countSeller(Tally memory tally, uint256 size, uint256 level, uint256 filled) private pure {
        if (size == 0) return;
        if (filled != 0) if (level > tally.low) tally.low = level;
        if (filled != size) if (level < tally.high) tally.high = level;
        unchecked {
            tally.sold += filled;
        }
        tally.seen |= SELLER;
    }

    function _countAdjustment(Tally memory tally, uint256 size, bool buys, uint256 filled, int256 adjustment)
        private
        pure
    {
        unchecked {
            // One comparison holds it from -2 to +1 times `reach`: a sum below zero wraps to a huge one.
            uint256 reach = size * tally.reach;
            if (uint256(adjustment) + 2 * reach > 3 * reach) {
                if (tally.rule == PaymentRule.Subsidised) {
                    int256 room = buys ? tally.price - tally.floor : tally.ceiling - tally.price;
                    require(adjustment > 0 && adjustment <= int256(filled) * room, PaymentOutOfBounds(tally.slot));
                } else {
                    require(tally.rule == PaymentRule.LockBounded && size != 0, PaymentOutOfBounds(tally.slot));
                }
            }
            tally.adjustments += adjustment;
            tally.seen |= ADJUSTED;
        }
    }

    function _energy(Tally memory tally) private pure returns (int256) {
        return tally.carried + int256(tally.sold) - int256(tally.bought);
    }
}
