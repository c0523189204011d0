// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";

import {Scoring, Standing} from "../interfaces/IScheduleMarket.sol";
import {Cursor} from "../records/Cursor.sol";
import {LineRecords, Plan} from "../records/LineRecords.sol";
import {Tariff} from "./Gaps.sol";

/// @title Demerits
/// @notice The daily score and the penalty of Jiang et al. (2023), in millionths, rounded down. Lower is better.
/// @dev Nothing here can overflow: energies have 31 bits, prices 40, and there are 3 to 100 slots.
library Demerits {
    uint256 internal constant ONE = 1_000_000;
    /// @dev Caps eq. 12, whose forecast may be zero. It is also the demerit of a day without readings.
    uint256 internal constant WORST = 4 * ONE;

    /// @notice A day's demerit: the mean of eq. 18 over the slots, without the best and the worst (eq. 22).
    function score(Plan memory plan, Cursor readings, uint256[] memory volumes) internal pure returns (uint256) {
        unchecked {
            uint256 slots = volumes.length;
            uint256 tenths = _weight(plan.quantities, readings, slots);
            (uint256 sum, uint256 best, uint256 worst) = (0, WORST, 0);
            for (uint256 slot; slot < slots; ++slot) {
                int256 net = readings.energyAt(slot).signed();
                uint256 mark = tenths * _deviation(net, plan.forecast.energyAt(slot).signed());
                if (net > 0) {
                    int256 generation = LineRecords.generationAfter(readings, slots).energyAt(slot).signed();
                    mark += (10 - tenths) * _unconsumed(net, generation, plan.quantities.energyAt(slot).signed(), volumes[slot]);
                }
                mark /= 10;
                (sum, best, worst) = (sum + mark, Math.min(best, mark), Math.max(worst, mark));
            }
            return (sum - best - worst) / (slots - 2);
        }
    }

    /// @notice Adds one member's readings to each slot's volume (eq. 16).
    function addVolumes(uint256[] memory volumes, Cursor readings) internal pure {
        unchecked {
            for (uint256 slot; slot < volumes.length; ++slot) {
                volumes[slot] += readings.energyAt(slot).size();
            }
        }
    }

    /// @notice Eq. 23. A member that was never scored has no penalty.
    function penalty(Standing memory standing, Scoring scoring) internal pure returns (int256) {
        if (standing.count == 0 || scoring == Scoring.Off) return 0;
        uint256 demerit = scoring == Scoring.LastDay ? standing.last : standing.total / standing.count;
        if (demerit < 100_000) return -200_000;
        if (demerit < 300_000) return 200_000;
        return demerit < ONE ? int256(400_000) : int256(600_000);
    }

    /// @notice The worth, at grid prices, of all energy by which `net` differs from the signed `quantities`.
    /// @dev Sizes of prices count, so that a penalty also hurts when they are negative.
    function exchanged(Tariff[] memory tariffs, Cursor quantities, Cursor net) internal pure returns (uint256 worth) {
        unchecked {
            for (uint256 slot; slot < tariffs.length; ++slot) {
                int256 toGrid = net.energyAt(slot).signed() - quantities.energyAt(slot).signed();
                worth += Math.abs(toGrid * (toGrid > 0 ? tariffs[slot].feedIn : tariffs[slot].retail));
            }
        }
    }

    /// @dev Eq. 12.
    function _deviation(int256 net, int256 forecast) private pure returns (uint256) {
        unchecked {
            return Math.min((Math.dist(net, forecast) * ONE) / Math.max(Math.abs(forecast), 1), WORST);
        }
    }

    /// @dev Eq. 14–17 for a slot with a surplus. Neither factor passes one.
    function _unconsumed(int256 net, int256 generation, int256 quantity, uint256 volume)
        private
        pure
        returns (uint256)
    {
        unchecked {
            uint256 exported = (uint256(net) * ONE) / uint256(Math.max(generation, net));
            return (exported * Math.min((Math.dist(net, quantity) * ONE) / Math.max(volume, 1), ONE)) / ONE;
        }
    }

    /// @dev Eq. 20–21: the weight of the deviation, in tenths.
    function _weight(Cursor quantities, Cursor readings, uint256 slots) private pure returns (uint256) {
        unchecked {
            (uint256 traded, uint256 metered) = (0, 0);
            for (uint256 slot; slot < slots; ++slot) {
                traded += quantities.energyAt(slot).size();
                metered += readings.energyAt(slot).size();
            }
            if (traded == 0 || 20 * traded < metered) return 3;
            if (10 * traded < metered) return 4;
            return 5 * traded < metered ? 5 : 6;
        }
    }
}
