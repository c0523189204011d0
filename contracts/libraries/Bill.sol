// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

/// @notice A member (160 bits), the number of its mandate (32) and its amount (64, signed) in one word.
/// @dev As three words they would cost a tenth of all that a period costs a member.
type Bill is uint256;

using {member, mandate, amount} for Bill global;

/// @notice Whose bill it is.
function member(Bill bill) pure returns (address) {
    return address(uint160(Bill.unwrap(bill) >> 96));
}

/// @notice The number of the member's mandate that governs the period.
function mandate(Bill bill) pure returns (uint32) {
    return uint32(Bill.unwrap(bill) >> 64);
}

/// @notice What the member receives, or pays if negative.
function amount(Bill bill) pure returns (int96) {
    return int64(uint64(Bill.unwrap(bill)));
}
