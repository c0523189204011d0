// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {both, either} from "./Proof.sol";

/// @notice An `Account` word, taken apart without the help of its library.
struct Fields {
    uint256 free;
    uint256 roles;
    uint256 limited;
    uint256 approvals;
    uint256 newest;
    uint256 joined;
}

using {approves, isBarredFrom} for Fields global;

function fieldsOf(uint256 word) pure returns (Fields memory) {
    return Fields(uint88(word), (word >> 88) & 0x7f, (word >> 95) & 1, uint32(word >> 96), uint32(word >> 128), word >> 160);
}

/// @notice The bit in `approvals` of a market numbered from 1.
function bitOf(uint256 market) pure returns (uint256) {
    return (1 << market) >> 1;
}

function approves(Fields memory fields, uint256 market) pure returns (bool) {
    return fields.approvals & bitOf(market) != 0;
}

/// @notice Whether it has joined `pot`, or the pot is too old to tell.
function isBarredFrom(Fields memory fields, uint32 pot) pure returns (bool) {
    unchecked {
        uint256 age = fields.newest - pot;
        return both(pot <= fields.newest, either(age >= 96, (fields.joined >> age) & 1 == 1));
    }
}
