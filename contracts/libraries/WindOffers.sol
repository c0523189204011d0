// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";

import {IWindMarket} from "../interfaces/IWindMarket.sol";
import {Packed} from "./Packed.sol";
import {priceIn} from "./WindPlan.sol";

/// @title WindOffers
/// @notice A prosumer's offers. Per slot: up reserve (4 bytes), up limit (5), down reserve (4), down limit (5).
library WindOffers {
    using Packed for bytes;

    uint256 internal constant SIZE = 18;
    uint256 private constant SIDE = 9;

    /// @notice Checks offers, and returns the most that they can cost: per slot the dearer side, at its limit or at
    /// the penalty. A sale also bears the highest network charge.
    function collateral(bytes calldata offers, uint256 slots, int256 penalty, int256 maxCharge)
        internal
        pure
        returns (uint256 total)
    {
        require(offers.length == slots * SIZE, IWindMarket.BadOffers());
        uint256 sizes;
        // Safe: reserves have 32 bits and prices 40, the penalty is not negative, and there are at most 100 slots.
        unchecked {
            for (uint256 offset; offset < offers.length; offset += SIZE) {
                uint256 record = offers.uintAt(offset, SIZE);
                (uint256 up, uint256 down) = (record >> 112, uint32(record >> 40));
                sizes |= up | down;
                total += Math.max(
                    up * uint256(Math.max(maxCharge - priceIn(record >> 72), penalty)),
                    down * uint256(Math.max(priceIn(record), penalty))
                );
            }
        }
        // A larger call would not fit a reading.
        require(sizes >> 31 == 0, IWindMarket.BadOffers());
    }

    /// @notice The reserve on one side of a slot if `price` meets its limit, and otherwise zero (eq. 10).
    function willing(bytes calldata offers, uint256 slot, bool up, int256 price) internal pure returns (uint256) {
        // Safe: there are at most 100 slots.
        unchecked {
            uint256 offset = slot * SIZE + (up ? 0 : SIDE);
            int256 limit = offers.intAt(offset + 4, 5);
            return (up ? limit <= price : limit >= price) ? offers.uintAt(offset, 4) : 0;
        }
    }

    /// @notice An offer's pile tag: its ranking key in the first 8 bytes, and then its hash.
    function tag(uint256 key, bytes32 offersHash) internal pure returns (bytes32) {
        return bytes32(key << 192) | (offersHash >> 64);
    }

    /// @notice The ranking key in a tag. Zero for a lock that is no offer.
    function keyOf(bytes32 offerTag) internal pure returns (uint256) {
        return uint256(offerTag) >> 192;
    }
}
