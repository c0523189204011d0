// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";

import {Delivery} from "../interfaces/IGridSettlement.sol";
import {Packed} from "./Packed.sol";

/// @notice A slot's grid prices, copied out of calldata once per batch.
struct Tariff {
    int256 retail;
    int256 feedIn;
}

/// @notice The most that a member's trades can cost each party at settlement.
struct Exposure {
    uint256 member;
    uint256 grid;
    uint256 network;
}

/// @notice A member's trades held against its meter. `fromGrid` is negative when the member pays.
struct Shortfall {
    uint256 soldWh;
    uint256 tradedWh;
    uint256 missedWh;
    int256 fromGrid;
}

/// @title Gaps
/// @notice Prices the gap between fills and readings. Both are 4 bytes per slot, positive for energy fed in.
/// @dev Nothing here can overflow: energies have 31 bits, prices 40, and a round has at most 100 slots.
library Gaps {
    /// @notice The round's grid prices by slot.
    function tariffs(Delivery calldata delivery) internal pure returns (Tariff[] memory list) {
        list = new Tariff[](delivery.retail.length);
        for (uint256 slot; slot < list.length; ++slot) {
            (list[slot].retail, list[slot].feedIn) = (delivery.retail[slot], delivery.feedIn[slot]);
        }
    }

    /// @notice Adds what one fill can cost, whatever the meter will show.
    function expose(Exposure memory exposure, Tariff memory tariff, int256 fill) internal pure {
        unchecked {
            int256 fromGrid = -fill * (fill > 0 ? tariff.retail : tariff.feedIn);
            if (fromGrid < 0) exposure.member += uint256(-fromGrid);
            else exposure.grid += uint256(fromGrid);
        }
    }

    /// @notice Adds what the network charge on `soldWh` can cost.
    function exposeToCharge(Exposure memory exposure, Delivery calldata delivery, uint256 soldWh) internal pure {
        exposure.member += soldWh * delivery.maxCharge;
        exposure.network += soldWh * delivery.maxRebate;
    }

    /// @notice Holds fills against readings. Empty `readings` stand for missing ones.
    function measure(Tariff[] memory list, bytes calldata fills, bytes calldata readings)
        internal
        pure
        returns (Shortfall memory total)
    {
        unchecked {
            for (uint256 slot; slot < list.length; ++slot) {
                int256 fill = Packed.intAt(fills, 4 * slot, 4);
                if (fill == 0) continue;
                int256 reading = readings.length == 0 ? int256(0) : Packed.intAt(readings, 4 * slot, 4);
                if (fill > 0) {
                    int256 undelivered = Math.clamp(fill - reading, 0, fill);
                    total.soldWh += uint256(fill);
                    total.tradedWh += uint256(fill);
                    total.missedWh += uint256(undelivered);
                    total.fromGrid -= undelivered * list[slot].retail;
                } else {
                    int256 unused = Math.clamp(reading - fill, 0, -fill);
                    total.tradedWh += uint256(-fill);
                    total.missedWh += uint256(unused);
                    total.fromGrid += unused * list[slot].feedIn;
                }
            }
        }
    }
}
