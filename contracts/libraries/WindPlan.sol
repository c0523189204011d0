// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";

import {IWindMarket, WindTerms} from "../interfaces/IWindMarket.sol";
import {Cursor, PRICE_BYTES, startOf} from "../records/Cursor.sol";
import {DEVIATION_BYTES, PLAN_BYTES, Planned, plannedAt, writeDeviation} from "../records/WindSlots.sol";

uint256 constant ONE = 1_000_000;

/// @notice A plan held against the farm's output.
/// @param deviations A series of `Deviation`.
/// @param fromGrid What the grid account owes the producer if no prosumer delivers.
/// @param accuracy The mean of min ÷ max of forecast and output (eq. 11), in millionths.
struct Outturn {
    bytes deviations;
    int256 fromGrid;
    uint256 accuracy;
    uint256 outputWh;
}

/// @title WindPlan
/// @notice What the producer's plan can cost it and the backers, and what it comes to.
/// @dev Energy has at most 33 bits, prices 41 and weights 24, and there are at most 100 slots: nothing overflows.
library WindPlan {
    /// @notice Checks a plan, and returns a bound on what the producer can pay out under it, counting no income.
    function collateral(bytes calldata plan, WindTerms calldata terms) internal pure returns (uint256) {
        (uint256 slots, uint256 soldWh) = (slotsOf(terms), _checkedSales(plan, terms));
        unchecked {
            uint256 ratedWh = slots * terms.capacity;
            // With the charge, a farm and a home that covers it can never lose less by the farm's silence than by the truth.
            uint256 deepestShortage = (soldWh + slots * _ownUse(terms)) * (uint256(Math.max(terms.cap, 0)) + terms.maxCharge);
            uint256 allAtTheFloor = ratedWh * uint256(Math.max(-int256(terms.floor), 0));
            uint256 chargeOnSurplus = (ratedWh - soldWh) * terms.maxCharge;
            return deepestShortage + allAtTheFloor + chargeOnSurplus;
        }
    }

    /// @notice The most that the grid account can owe: balancing never pays better than the day-ahead prices.
    function gridCollateral(WindTerms calldata terms) internal pure returns (uint256 total) {
        (Cursor prices, uint256 capacity, uint256 ownUse) = (startOf(terms.dayAheadPrices), terms.capacity, _ownUse(terms));
        unchecked {
            for (uint256 slot = slotsOf(terms); slot != 0;) {
                int256 price = prices.priceAt(--slot);
                total += price < 0 ? uint256(-price) * ownUse : uint256(price) * capacity;
            }
        }
    }

    /// @notice The most that the network account can owe: the largest rebate on the widest deviation in every slot.
    function networkCollateral(WindTerms calldata terms) internal pure returns (uint256) {
        unchecked {
            return slotsOf(terms) * (terms.capacity + _ownUse(terms)) * terms.maxRebate;
        }
    }

    /// @notice Holds a plan against `output`. An empty one counts as a standstill that nobody forecast.
    function outturn(Cursor plan, WindTerms calldata terms, bytes calldata output, Cursor imbalance)
        internal
        pure
        returns (Outturn memory result)
    {
        uint256 slots = slotsOf(terms);
        result.deviations = new bytes(slots * DEVIATION_BYTES);
        unchecked {
            for (uint256 slot; slot < slots; ++slot) {
                (Planned planned, int256 made) = (plannedAt(plan, slot), -int256(_ownUse(terms)));
                if (output.length != 0) {
                    made = Math.clamp(startOf(output).energyAt(slot).signed(), made, int256(uint256(terms.capacity)));
                    _score(result, planned.forecastWh(), uint256(Math.max(made, 0)));
                }
                int256 surplus = made - int256(planned.quantityWh());
                int256 dayAhead = startOf(terms.dayAheadPrices).priceAt(slot);
                int256 balancing = _balancingPrice(terms, dayAhead, imbalance.priceAt(slot), surplus < 0);

                result.fromGrid += int256(planned.quantityWh()) * dayAhead + surplus * balancing;
                writeDeviation(result.deviations, slot, surplus, surplus < 0 ? planned.buyPrice() : planned.sellPrice(), balancing);
            }
        }
        result.accuracy /= slots;
    }

    /// @notice How many slots a round has.
    function slotsOf(WindTerms calldata terms) internal pure returns (uint256) {
        return terms.dayAheadPrices.length / PRICE_BYTES;
    }

    /// @dev Returns all that a plan sells in the day-ahead market.
    function _checkedSales(bytes calldata plan, WindTerms calldata terms) private pure returns (uint256 soldWh) {
        (uint256 slots, uint256 capacity, int256 floor, int256 cap) = (slotsOf(terms), terms.capacity, terms.floor, terms.cap);
        unchecked {
            require(plan.length == slots * PLAN_BYTES, IWindMarket.BadPlan());
            for (uint256 slot = slots; slot != 0;) {
                Planned planned = plannedAt(startOf(plan), --slot);
                if (planned.forecastWh() > capacity) revert IWindMarket.BadPlan();
                if (planned.quantityWh() > capacity) revert IWindMarket.BadPlan();
                if (planned.sellPrice() < floor) revert IWindMarket.BadPlan();
                if (planned.buyPrice() > cap) revert IWindMarket.BadPlan();
                soldWh += planned.quantityWh();
            }
        }
    }

    /// @dev The most that a farm counts as drawing in a slot.
    function _ownUse(WindTerms calldata terms) private pure returns (uint256) {
        return terms.capacity / 10;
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
