// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";

import {Delivery} from "../interfaces/IGridSettlement.sol";
import {Cursor, Energy} from "../records/Cursor.sol";

/// @notice A slot's grid prices, copied out of calldata once per batch.
struct Tariff {
    int256 retail;
    int256 feedIn;
}

/// @notice The most that one Wh sold or bought in a slot can cost its member at settlement.
struct Risk {
    uint256 selling;
    uint256 buying;
}

/// @notice The most that a member's trades can cost each party at settlement.
struct Exposure {
    uint256 member;
    uint256 grid;
    uint256 network;
}

/// @title Gaps
/// @notice Prices the gap between fills and readings. Both are series of `Energy`.
/// @dev Nothing here can overflow: energies have at most 64 bits, prices 40, and a round has at most 100 slots.
library Gaps {
    /// @notice The round's grid prices by slot.
    function tariffs(Delivery calldata delivery) internal pure returns (Tariff[] memory list) {
        (int40[] calldata retail, int40[] calldata feedIn) = (delivery.retail, delivery.feedIn);
        list = new Tariff[](retail.length);
        for (uint256 slot; slot < list.length; ++slot) {
            Tariff memory tariff = list[slot];
            (tariff.retail, tariff.feedIn) = (retail[slot], feedIn[slot]);
        }
    }

    /// @notice What `expose` and `exposeToCharge` add to a member's exposure for each Wh.
    function risk(Tariff memory tariff, uint256 maxCharge) internal pure returns (Risk memory) {
        return Risk(uint256(Math.max(tariff.retail, 0)) + maxCharge, uint256(Math.max(-tariff.feedIn, 0)));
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
        unchecked {
            exposure.member += soldWh * delivery.maxCharge;
            exposure.network += soldWh * delivery.maxRebate;
        }
    }

    /// @notice Holds a member's fills against its readings. `fromGrid` is negative when the member pays.
    function measure(Tariff[] memory list, Cursor fills, Cursor readings)
        internal
        pure
        returns (uint256 tradedWh, uint256 missedWh, int256 fromGrid)
    {
        unchecked {
            for (uint256 slot = list.length; slot != 0;) {
                Energy fill = fills.energyAt(--slot);
                uint256 missed = fill.size();
                if (missed == 0) continue;
                tradedWh += missed;

                // A reading counts if it goes the way of the fill.
                Energy reading = readings.energyAt(slot);
                if (reading.goesWith(fill)) {
                    if (reading.size() >= missed) continue;
                    missed -= reading.size();
                }
                missedWh += missed;
                Tariff memory tariff = list[slot];
                fromGrid += int256(missed) * (fill.isDrawn() ? tariff.feedIn : -tariff.retail);
            }
        }
    }

    /// @notice As `measure`, for the readings that would cost the member most, slot by slot.
    function atWorst(Tariff[] memory list, Cursor fills) internal pure returns (uint256 tradedWh, int256 fromGrid) {
        Exposure memory exposure;
        unchecked {
            for (uint256 slot; slot < list.length; ++slot) {
                tradedWh += fills.energyAt(slot).size();
                expose(exposure, list[slot], fills.energyAt(slot).signed());
            }
            fromGrid = -int256(exposure.member);
        }
    }

    /// @notice The Wh that a member's fills sell.
    function sold(Cursor fills, uint256 slots) internal pure returns (uint256 soldWh) {
        unchecked {
            for (uint256 slot; slot < slots; ++slot) {
                Energy fill = fills.energyAt(slot);
                if (!fill.isDrawn()) soldWh += fill.size();
            }
        }
    }
}
