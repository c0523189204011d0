// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IDayAheadRounds} from "./IDayAheadRounds.sol";

/// @title Rounds that end with signed meter readings
/// @notice A meter signs the EIP-712 message `Readings(uint32 round,address member,bytes readings)`: per slot, the
/// Wh fed in, net, as 4 bytes with the minus sign in the lowest bit. Signatures are 64 bytes (ERC-2098).
/// @dev Meter keys are trusted.
interface IMeteredRounds is IDayAheadRounds {
    /// @notice Readings were posted, and the operator can no longer call them missing.
    event ReadingsPosted(uint32 indexed round, address indexed member, bytes readings);

    error BadReadings(address member);
    error ReadingsAlreadyPosted(address member);
    error ReadingsStillDue(address member);

    /// @notice Posts a member's signed readings past the operator. Anyone can.
    function postReadings(uint32 round, address member, bytes calldata readings, bytes calldata signature) external;
}
