// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {EfficientHashLib} from "solady/utils/EfficientHashLib.sol";

import {Claim} from "./Claim.sol";
import {Packed} from "./Packed.sol";

/// @notice A place in calldata. It reads the same records as `Packed`, with one check per batch in place of one per
/// field.
/// @dev A record that is cut short reads on into whatever follows the batch. So a loop over records must end with
/// `requireAt`, which then reverts all that it did.
type Cursor is uint256;

using {skip, back, number, integer, header, slice, upTo, since, digest, requireAt, precedes as <} for Cursor global;

// A record's claim and its one-byte kind.
uint256 constant HEADER_SIZE = 33;

// solhint-disable no-inline-assembly

/// @notice Where `data` starts, and where it has ended.
function boundsOf(bytes calldata data) pure returns (Cursor start, Cursor end) {
    assembly ("memory-safe") {
        start := data.offset
        end := add(data.offset, data.length)
    }
}

/// @notice The end of the call, from where everything reads as zero.
function zeros() pure returns (Cursor) {
    return Cursor.wrap(msg.data.length);
}

/// @notice The place `size` bytes on.
function skip(Cursor place, uint256 size) pure returns (Cursor next) {
    assembly ("memory-safe") {
        next := add(place, size)
    }
}

/// @notice The place `size` bytes earlier.
function back(Cursor place, uint256 size) pure returns (Cursor earlier) {
    assembly ("memory-safe") {
        earlier := sub(place, size)
    }
}

/// @notice The big-endian number in the next `size` bytes.
function number(Cursor place, uint256 size) pure returns (uint256 value) {
    assembly ("memory-safe") {
        value := shr(sub(256, shl(3, size)), calldataload(place))
    }
}

/// @notice As `number`, with the minus sign in the lowest bit.
function integer(Cursor place, uint256 size) pure returns (int256) {
    uint256 field = place.number(size);
    // Safe: the magnitude has at most 255 bits. It is multiplied by 1 or -1, which costs less than a branch.
    unchecked {
        return int256(field >> 1) * (1 - 2 * int256(field & 1));
    }
}

/// @notice The claim and the kind that a record starts with, and the place after them.
function header(Cursor place) pure returns (Claim claim, uint256 kind, Cursor body) {
    return (Claim.wrap(place.number(32)), place.skip(32).number(1), place.skip(HEADER_SIZE));
}

/// @notice The next `size` bytes.
function slice(Cursor place, uint256 size) pure returns (bytes calldata data) {
    assembly ("memory-safe") {
        data.offset := place
        data.length := size
    }
}

/// @notice The bytes from here to `end`.
function upTo(Cursor place, Cursor end) pure returns (bytes calldata) {
    return place.slice(end.since(place));
}

/// @notice How many bytes lie between `start` and here.
function since(Cursor place, Cursor start) pure returns (uint256) {
    return Cursor.unwrap(place) - Cursor.unwrap(start);
}

/// @notice The hash of the next `size` bytes.
function digest(Cursor place, uint256 size) pure returns (bytes32) {
    return EfficientHashLib.hashCalldata(place.slice(size));
}

/// @notice Reverts unless the last record ended where the batch does.
function requireAt(Cursor place, Cursor end) pure {
    require(Cursor.unwrap(place) == Cursor.unwrap(end), Packed.MalformedBatch());
}

/// @notice Whether `left` comes first.
function precedes(Cursor left, Cursor right) pure returns (bool) {
    return Cursor.unwrap(left) < Cursor.unwrap(right);
}
