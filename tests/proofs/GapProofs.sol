// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Exposure, Gaps, Tariff} from "../../contracts/libraries/Gaps.sol";
import {Cursor, startOf} from "../../contracts/records/Cursor.sol";
import {anySigned, both, Proof, VM} from "./Proof.sol";

/// @notice In one slot, silence never beats a reading, and costs exactly the exposure that the member's lock covers.
contract GapProofs is Proof {
    /// @notice What the member gets from the grid with its reading and without, and what it was booked to lose at most.
    struct Settled {
        int256 measured;
        uint256 missedWh;
        int256 worst;
        uint256 exposure;
    }

    /// @notice For small numbers, with nothing assumed.
    function proveSilenceIsWorstWhenSmall() external view proof {
        (uint256 fill,) = anySigned(6);
        (uint256 reading,) = anySigned(32);
        (, int256 retail) = anySigned(6);
        (, int256 feedIn) = anySigned(6);
        _assertSilenceIsWorst(this.settle(abi.encodePacked(uint32(fill), uint32(reading)), Tariff(retail, feedIn)));
    }

    /// @notice For all numbers, given that a part of a quantity costs between nothing and what the whole does.
    /// @dev That is true of integers, and these products have at most 71 bits. The solver cannot derive it from the bits.
    function proveSilenceIsWorst(int40 retail, int40 feedIn) external view proof {
        (uint256 fill,) = anySigned(32);
        (uint256 reading,) = anySigned(32);
        Settled memory settled = this.settle(abi.encodePacked(uint32(fill), uint32(reading)), Tariff(retail, feedIn));

        assert(settled.missedWh <= fill >> 1);
        unchecked {
            int256 perWh = fill & 1 == 1 ? int256(feedIn) : -int256(retail);
            (int256 part, int256 whole) = (int256(settled.missedWh) * perWh, int256(fill >> 1) * perWh);
            if (perWh < 0) VM.assume(both(both(-(2 ** 71) < whole, whole <= part), part <= 0));
            else VM.assume(both(both(0 <= part, part <= whole), whole < 2 ** 71));
        }
        _assertSilenceIsWorst(settled);
    }

    /// @param energies A fill and a reading.
    function settle(bytes calldata energies, Tariff memory tariff) external pure returns (Settled memory settled) {
        (Tariff[] memory tariffs, Cursor fills) = (new Tariff[](1), startOf(energies));
        tariffs[0] = tariff;
        (, settled.missedWh, settled.measured) = Gaps.measure(tariffs, fills, fills.skip(1, 4));
        (, settled.worst) = Gaps.atWorst(tariffs, fills);
        Exposure memory exposure;
        Gaps.expose(exposure, tariff, fills.energyAt(0).signed());
        settled.exposure = exposure.member;
    }

    function _assertSilenceIsWorst(Settled memory settled) private pure {
        assert(settled.worst <= settled.measured);
        unchecked {
            assert(both(settled.worst <= 0, uint256(-settled.worst) == settled.exposure));
        }
    }
}
