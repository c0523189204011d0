// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";

import {IWindMarket, WindTerms} from "../interfaces/IWindMarket.sol";
import {Packed} from "./Packed.sol";

uint256 constant ONE = 1_000_000;

/// @notice The price in the last 5 bytes of a record, as `Packed.intAt` would read it.
function priceIn(uint256 record) pure returns (int256) {
    // Safe: the magnitude has 39 bits.
    unchecked {
        return int256(uint256(uint40(record)) >> 1) * (1 - int256((record & 1) << 1));
    }
}

/// @notice A plan held against the farm's output.
/// @param deviations Per slot, in 5 bytes each: output less quantity, the prosumers' price and the balancing price.
/// @param fromGrid What the grid account owes the producer if no prosumer delivers.
/// @param accuracy The mean of min ÷ max of forecast and output (eq. 11), in millionths.
struct Outturn {
    bytes deviations;
    int256 fromGrid;
    uint256 accuracy;
    uint256 outputWh;
}

/// @title WindPlan
/// @notice The producer's plan. Per slot: forecast (4 bytes), day-ahead quantity (4), sell price (5), buy price (5).
/// @dev Energy has at most 33 bits, prices 41 and weights 24, and there are at most 100 slots: nothing overflows.
library WindPlan {
    using Packed for bytes;

    uint256 internal constant SIZE = 18;
    uint256 internal constant PRICE_BYTES = 5;
    uint256 internal constant DEVIATION_BYTES = 15;

    /// @notice Checks a plan, and returns a bound on what the producer can pay out under it, counting no income:
    /// the deepest shortage at the cap, all of the capacity at the floor, and the highest network charge on
    /// the largest surplus.
    function collateral(bytes calldata plan, WindTerms calldata terms) internal pure returns (uint256) {
        uint256 slots = terms.dayAheadPrices.length / PRICE_BYTES;
        (int256 capacity, int256 floor, int256 cap) = (int256(uint256(terms.capacity)), terms.floor, terms.cap);
        unchecked {
            require(plan.length == slots * SIZE, IWindMarket.BadPlan());
            int256 sold;
            // Negative as soon as any bound is broken.
            int256 margins;
            for (uint256 offset; offset < plan.length; offset += SIZE) {
                uint256 record = plan.uintAt(offset, SIZE);
                int256 quantity = int256(uint256(uint32(record >> 80)));
                margins |= (capacity - int256(record >> 112)) | (capacity - quantity)
                    | (priceIn(record >> 40) - floor) | (cap - priceIn(record));
                sold += quantity;
            }
            require(margins >= 0, IWindMarket.BadPlan());
            int256 deepestShortage = sold + int256(slots) * (capacity / 10);
            int256 rated = int256(slots) * capacity;
            return uint256(deepestShortage * Math.max(cap, 0) + rated * Math.max(-floor, 0))
                + uint256(rated - sold) * terms.maxCharge;
        }
    }

    /// @notice Checks the day-ahead prices, and returns the most that the grid account can owe: balancing never
    /// pays better than they do.
    function gridCollateral(WindTerms calldata terms) internal pure returns (uint256 total) {
        bytes calldata prices = terms.dayAheadPrices;
        (uint256 capacity, int256 floor, int256 cap) = (terms.capacity, terms.floor, terms.cap);
        unchecked {
            for (uint256 offset; offset < prices.length; offset += PRICE_BYTES) {
                int256 price = prices.intAt(offset, PRICE_BYTES);
                require(floor <= price && price <= cap, IWindMarket.BadTerms());
                total += Math.abs(price) * (price < 0 ? capacity / 10 : capacity);
            }
        }
    }

    /// @notice The most that the network account can owe: the largest rebate on the widest deviation in every slot.
    function networkCollateral(WindTerms calldata terms) internal pure returns (uint256) {
        uint256 capacity = terms.capacity;
        unchecked {
            return (terms.dayAheadPrices.length / PRICE_BYTES) * (capacity + capacity / 10) * terms.maxRebate;
        }
    }

    /// @notice Holds a plan against `output`. An empty one counts as a standstill that nobody forecast.
    function outturn(bytes calldata plan, WindTerms calldata terms, bytes calldata output, bytes calldata imbalance)
        internal
        pure
        returns (Outturn memory result)
    {
        uint256 slots = plan.length / SIZE;
        int256 capacity = int256(uint256(terms.capacity));
        result.deviations = new bytes(slots * DEVIATION_BYTES);
        unchecked {
            for (uint256 slot; slot < slots; ++slot) {
                int256 made = -(capacity / 10);
                if (output.length != 0) {
                    made = Math.clamp(output.intAt(slot * 4, 4), made, capacity);
                    _score(result, plan.uintAt(slot * SIZE, 4), uint256(Math.max(made, 0)));
                }
                int256 quantity = int256(plan.uintAt(slot * SIZE + 4, 4));
                int256 dayAhead = terms.dayAheadPrices.intAt(slot * PRICE_BYTES, PRICE_BYTES);
                int256 balancing =
                    _balancingPrice(terms, dayAhead, imbalance.intAt(slot * PRICE_BYTES, PRICE_BYTES), made < quantity);
                int256 price = plan.intAt(slot * SIZE + (made < quantity ? 13 : 8), PRICE_BYTES);

                result.fromGrid += quantity * dayAhead + (made - quantity) * balancing;
                uint256 record = (signed(made - quantity) << 80) | (signed(price) << 40) | signed(balancing);
                write(result.deviations, slot * DEVIATION_BYTES, DEVIATION_BYTES, record);
            }
        }
        result.accuracy /= slots;
    }

    /// @notice One slot of `Outturn.deviations`.
    function deviationAt(bytes calldata deviations, uint256 slot)
        internal
        pure
        returns (int256 deviation, int256 price, int256 balancingPrice)
    {
        unchecked {
            uint256 offset = slot * DEVIATION_BYTES;
            return (deviations.intAt(offset, 5), deviations.intAt(offset + 5, 5), deviations.intAt(offset + 10, 5));
        }
    }

    /// @notice The form that `Packed.intAt` reads.
    function signed(int256 value) internal pure returns (uint256) {
        return (Math.abs(value) << 1) | (value < 0 ? 1 : 0);
    }

    /// @notice Puts a number into `size` zero bytes at `offset`, which the caller knows to lie within `data`.
    function write(bytes memory data, uint256 offset, uint256 size, uint256 value) internal pure {
        // The word ends with those bytes, so it stays within the array and its length, and the rest of it is kept.
        // solhint-disable-next-line no-inline-assembly
        assembly ("memory-safe") {
            let word := add(data, add(offset, size))
            mstore(word, or(mload(word), value))
        }
    }

    function _score(Outturn memory result, uint256 forecast, uint256 made) private pure {
        result.accuracy += forecast == made ? ONE : (Math.min(forecast, made) * ONE) / Math.max(forecast, made);
        result.outputWh += made;
    }

    /// @dev The worse of the two prices for the producer, and further from the day-ahead one the lower its score.
    function _balancingPrice(WindTerms calldata terms, int256 dayAhead, int256 imbalance, bool short)
        private
        pure
        returns (int256)
    {
        if (short ? imbalance <= dayAhead : imbalance >= dayAhead) return dayAhead;
        uint256 factor = ONE + (terms.surcharge * (ONE - terms.reputation)) / ONE;
        int256 spread = int256((Math.dist(imbalance, dayAhead) * factor) / ONE);
        return Math.clamp(short ? dayAhead + spread : dayAhead - spread, terms.floor, terms.cap);
    }
}
