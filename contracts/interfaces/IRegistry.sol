// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IOffices} from "./IOffices.sol";
import {IWallets} from "./IWallets.sol";

/// @notice A member's record. `index` counts from 1 in order of enrolment and is 0 for a stranger.
struct Member {
    address meter;
    uint32 index;
    uint32 bus;
    uint8 roles;
}

/// @notice What the owner states about a new member.
struct Enrolment {
    address account;
    address meter;
    uint32 bus;
    uint8 roles;
}

// Bits of `Member.roles`.
uint8 constant PROSUMER = 1;
uint8 constant PRODUCER = 2;

/// @title The members of a community
/// @notice The owner decides who takes part. It cannot change a member's meter key without that member.
interface IRegistry is IOffices, IWallets {
    /// @notice A member joined.
    event Enrolled(address indexed account, uint32 index, address meter, uint32 bus, uint8 roles);
    /// @notice A member's bus or roles changed.
    event Amended(address indexed account, uint32 bus, uint8 roles);
    /// @notice The owner offered a member a new meter key.
    event MeterProposed(address indexed account, address meter);
    /// @notice A member accepted a new meter key.
    event MeterChanged(address indexed account, address meter);

    error AlreadyEnrolled(address account);
    error NotEnrolled(address account);
    error MeterNotProposed();
    error ZeroAddress();

    /// @notice Admits new members. Owner only.
    function enrol(Enrolment[] calldata enrolments) external;

    /// @notice Sets a member's bus and roles. With no roles it can join no new round. Owner only.
    function amend(address account, uint32 bus, uint8 roles) external;

    /// @notice Gives up the caller's roles. Rounds that it has joined run their course, and its money stays its own.
    function resign() external;

    /// @notice Offers a member a new meter key. Owner only.
    function proposeMeter(address account, address meter) external;

    /// @notice Makes the offered key the caller's meter key.
    function acceptMeter(address meter) external;

    /// @notice How many members were ever enrolled.
    function memberCount() external view returns (uint32);

    /// @notice A member's record; all zero for a stranger.
    function memberOf(address account) external view returns (Member memory);

    /// @notice The part of `memberOf` that settlement needs, for less gas.
    function meterOf(address account) external view returns (address meter, uint256 index);
}
