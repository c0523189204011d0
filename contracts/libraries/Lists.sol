// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Claim} from "./Claim.sol";

// solhint-disable no-inline-assembly

/// @title Lists
/// @notice Arrays in memory that grow. The caller never appends more than it asked room for.
library Lists {
    /// @notice An empty list with room for `capacity` words.
    function withRoom(uint256 capacity) internal pure returns (uint256[] memory list) {
        list = new uint256[](capacity);
        assembly ("memory-safe") {
            mstore(list, 0)
        }
    }

    /// @notice Adds a word at the end.
    function append(uint256[] memory list, uint256 word) internal pure {
        assembly ("memory-safe") {
            let length := add(mload(list), 1)
            mstore(list, length)
            mstore(add(list, shl(5, length)), word)
        }
    }

    /// @notice The same list, for words that are claims.
    function asClaims(uint256[] memory list) internal pure returns (Claim[] memory claims) {
        assembly ("memory-safe") {
            claims := list
        }
    }
}
