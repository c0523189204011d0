// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {PaymentRule} from "../interfaces/ISealedBidMarket.sol";
import {Order, orderAt, Outcome} from "../records/BidRecords.sol";
import {Energy} from "../records/Cursor.sol";

/// @notice A slot's running totals, as stored between the batches of a clearing.
/// @param sides Bit 0 says that there is supply, and bit 1 that there is demand.
struct StoredTally {
    int64 energy;
    int96 adjustments;
    uint40 low;
    uint40 high;
    uint8 sides;
    uint8 adjusted;
}

/// @notice A slot's claimed price and its running totals. A level is a price's distance above the floor.
/// @param reach Under `OrderBounded`, the most that a payment may rise for each Wh ordered; else zero.
/// @param sellerRisk The slot's `Risk.selling`, and `buyerRisk` its `Risk.buying`.
/// @param supply Above zero once an offer is left unfilled or an earlier batch had any, and `demand` likewise.
/// @param sold Wh sold in this batch, and `bought` likewise.
/// @param carried Wh sold less Wh bought in earlier batches.
/// @param adjustments The sum of all payments' distances from price × fill.
/// @param adjusted 1 once any such distance is not zero.
/// @param low The highest level at which someone goes without energy: an unfilled buyer or a filled seller.
/// @param high The lowest level at which someone ends up with energy: a filled buyer or an unfilled seller.
struct Tally {
    uint256 slot;
    int256 price;
    PaymentRule rule;
    int256 floor;
    int256 ceiling;
    uint256 reach;
    uint256 sellerRisk;
    uint256 buyerRisk;
    uint256 supply;
    uint256 demand;
    uint256 sold;
    uint256 bought;
    int256 carried;
    int256 adjustments;
    uint256 adjusted;
    uint256 low;
    uint256 high;
}

/// @title Certificate
/// @notice Checks in one pass that a slot's allocation has the highest welfare and that its payments obey the rule.
/// @dev By duality of linear programs, an allocation is optimal if it balances and some price lies between `low` and
/// `high`. Nothing here can overflow: quantities have 31 bits, prices 40, adjustments 63 and member counts 32.
library Certificate {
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

    /// @notice Checks and counts one member's result.
    /// @return payment What the member receives.
    /// @return exposure The most that its fills can cost it at settlement.
    /// @return tradedWh The size of all its fills.
    function count(Tally[] memory tallies, Outcome memory outcome)
        internal
        pure
        returns (int256 payment, uint256 exposure, uint256 tradedWh)
    {
        Tally memory tally = tallies[0];
        unchecked {
            for (uint256 slot; slot < tallies.length; ++slot) {
                // This is `tallies[slot]`, without checking the index a second time.
                // solhint-disable-next-line no-inline-assembly
                assembly ("memory-safe") {
                    tally := mload(add(tallies, shl(5, add(slot, 1))))
                }
                (Order order, Energy fill) = (orderAt(outcome.orders, slot), outcome.fills.energyAt(slot));
                uint256 filled = fill.size();
                if (filled > order.wh()) revert FillBeyondOrder(slot);
                tradedWh += filled;

                if (order.buys()) {
                    _countPurchase(tally, order, fill);
                    payment -= int256(filled) * tally.price;
                    exposure += filled * tally.buyerRisk;
                } else {
                    _countSale(tally, order, fill);
                    payment += int256(filled) * tally.price;
                    exposure += filled * tally.sellerRisk;
                }

                int256 adjustment = outcome.adjustments.amountAt(slot);
                if (adjustment == 0) continue;
                _countAdjustment(tally, order, filled, adjustment);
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
        require(tally.adjusted == 0 || _sides(tally) == 3, PaymentWithoutMarket(slot));
        // With the energy balanced, price × fill sums to zero, so only adjustments can unbalance the money.
        require(tally.adjustments == 0 || tally.rule == PaymentRule.Subsidised, PaymentsUnbalanced(slot));
        return uint256(tally.adjustments);
    }

    /// @notice Carries on from an earlier batch.
    function resume(Tally memory tally, StoredTally memory stored) internal pure {
        (tally.carried, tally.adjustments, tally.adjusted) = (stored.energy, stored.adjustments, stored.adjusted);
        (tally.supply, tally.demand) = (stored.sides & 1, stored.sides & 2);
        (tally.low, tally.high) = (stored.low, stored.high);
    }

    /// @notice What the next batch needs.
    function toStored(Tally memory tally) internal pure returns (StoredTally memory) {
        return StoredTally({
            energy: int64(_energy(tally)),
            adjustments: int96(tally.adjustments),
            low: uint40(tally.low),
            high: uint40(tally.high),
            sides: _sides(tally),
            adjusted: uint8(tally.adjusted)
        });
    }

    function _countPurchase(Tally memory tally, Order order, Energy fill) private pure {
        if (fill.size() != 0) {
            if (!fill.isDrawn()) revert FillBeyondOrder(tally.slot);
            if (order.level() < tally.high) tally.high = order.level();
            unchecked {
                tally.bought += fill.size();
            }
        }
        if (fill.size() != order.wh()) {
            if (order.level() > tally.low) tally.low = order.level();
            tally.demand = 1;
        }
    }

    function _countSale(Tally memory tally, Order order, Energy fill) private pure {
        if (fill.size() != 0) {
            if (fill.isDrawn()) revert FillBeyondOrder(tally.slot);
            if (order.level() > tally.low) tally.low = order.level();
            unchecked {
                tally.sold += fill.size();
            }
        }
        if (fill.size() != order.wh()) {
            if (order.level() < tally.high) tally.high = order.level();
            tally.supply = 1;
        }
    }

    function _countAdjustment(Tally memory tally, Order order, uint256 filled, int256 adjustment) private pure {
        unchecked {
            // One comparison holds it from -2 to +1 times `reach`, since a sum below zero wraps to a huge one.
            uint256 reach = order.wh() * tally.reach;
            if (uint256(adjustment) + 2 * reach > 3 * reach) _checkOtherRules(tally, order, filled, adjustment);
            tally.adjustments += adjustment;
        }
        tally.adjusted = 1;
    }

    function _checkOtherRules(Tally memory tally, Order order, uint256 filled, int256 adjustment) private pure {
        unchecked {
            if (tally.rule == PaymentRule.Subsidised) {
                int256 room = order.buys() ? tally.price - tally.floor : tally.ceiling - tally.price;
                require(adjustment > 0 && adjustment <= int256(filled) * room, PaymentOutOfBounds(tally.slot));
            } else {
                require(tally.rule == PaymentRule.LockBounded && order.wh() != 0, PaymentOutOfBounds(tally.slot));
            }
        }
    }

    /// @dev As in `StoredTally`.
    function _sides(Tally memory tally) private pure returns (uint8) {
        return (tally.supply | tally.sold == 0 ? 0 : 1) | (tally.demand | tally.bought == 0 ? 0 : 2);
    }

    function _energy(Tally memory tally) private pure returns (int256) {
        return tally.carried + int256(tally.sold) - int256(tally.bought);
    }
}
