// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

/// @title Versioned
/// @notice Tells a client which rules a contract follows.
abstract contract Versioned {
    /// @notice Contracts of version 1 lack this function.
    function version() external pure returns (uint256) {
        return 2;
    }
}
