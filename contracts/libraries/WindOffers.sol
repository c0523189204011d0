// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";

import {IWindMarket} from "../interfaces/IWindMarket.sol";
import {Cursor} from "../records/Cursor.sol";
import {Offer, offerAt} from "../records/WindSlots.sol";

/// @title WindOffers
/// @notice What a prosumer's offers can cost it, and when they are called.
library WindOffers {
    /// @notice Checks offers, and returns the most that they can cost: per slot the dearer side, at its limit or at
    /// the penalty. A sale also bears the highest network charge.
    function collateral(Cursor offers, uint256 slots, int256 penalty, int256 maxCharge) internal pure returns (uint256 total) {
        uint256 sizes;
        // Safe: reserves have 32 bits and prices 40, the penalty is not negative, and there are at most 100 slots.
        unchecked {
            for (uint256 slot = slots; slot != 0;) {
                Offer offer = offerAt(offers, --slot);
                sizes |= offer.upWh() | offer.downWh();
                total += Math.max(
                    offer.upWh() * uint256(Math.max(maxCharge - offer.upLimit(), penalty)),
                    offer.downWh() * uint256(Math.max(offer.downLimit(), penalty))
                );
            }
        }
        // A larger call would not fit a reading.
        require(sizes >> 31 == 0, IWindMarket.BadOffers());
    }

    /// @notice The reserve on one side if `price` meets its limit, and otherwise zero (eq. 10).
    function willing(Offer offer, bool up, int256 price) internal pure returns (uint256) {
        if (up) return offer.upLimit() <= price ? offer.upWh() : 0;
        return offer.downLimit() >= price ? offer.downWh() : 0;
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
