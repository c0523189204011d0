// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {EfficientHashLib} from "solady/utils/EfficientHashLib.sol";

/// @notice A place in calldata, where a field or a series of fields begins. Fields are unpadded and big-endian.
/// @dev It checks no bounds: `Batch` does, as it hands a cursor out.
type Cursor is uint256;

using {skip, number, word, slice, digest, energyAt, amountAt, priceAt} for Cursor global;

/// @notice Wh in 4 bytes: fed in or sold, or with the minus sign drawn or bought.
type Energy is uint256;

using {size, isDrawn, signed, goesWith} for Energy global;

uint256 constant ENERGY_BYTES = 4;
uint256 constant PRICE_BYTES = 5;
uint256 constant AMOUNT_BYTES = 8;

// solhint-disable no-inline-assembly

/// @notice Where `data` starts.
function startOf(bytes calldata data) pure returns (Cursor start) {
    assembly ("memory-safe") {
        start := data.offset
    }
}

/// @notice The place `count` fields of `width` bytes on.
function skip(Cursor place, uint256 count, uint256 width) pure returns (Cursor next) {
    assembly ("memory-safe") {
        next := add(place, mul(count, width))
    }
}

/// @notice The number in the next `width` bytes.
function number(Cursor place, uint256 width) pure returns (uint256 value) {
    assembly ("memory-safe") {
        value := shr(sub(256, shl(3, width)), calldataload(place))
    }
}

/// @notice The next 32 bytes.
function word(Cursor place) pure returns (bytes32 value) {
    assembly ("memory-safe") {
        value := calldataload(place)
    }
}

/// @notice The next `length` bytes.
function slice(Cursor place, uint256 length) pure returns (bytes calldata data) {
    assembly ("memory-safe") {
        data.offset := place
        data.length := length
    }
}

/// @notice The hash of the next `length` bytes.
function digest(Cursor place, uint256 length) pure returns (bytes32) {
    return EfficientHashLib.hashCalldata(place.slice(length));
}

/// @notice One slot of a series of energies.
function energyAt(Cursor series, uint256 slot) pure returns (Energy) {
    return Energy.wrap(series.skip(slot, ENERGY_BYTES).number(ENERGY_BYTES));
}

/// @notice One slot of a series of amounts of money.
function amountAt(Cursor series, uint256 slot) pure returns (int256) {
    return toSigned(series.skip(slot, AMOUNT_BYTES).number(AMOUNT_BYTES));
}

/// @notice One slot of a series of prices.
function priceAt(Cursor series, uint256 slot) pure returns (int256) {
    return toSigned(series.skip(slot, PRICE_BYTES).number(PRICE_BYTES));
}

/// @notice The Wh, whichever way they flow.
function size(Energy energy) pure returns (uint256) {
    return Energy.unwrap(energy) >> 1;
}

/// @notice Whether it has the minus sign.
function isDrawn(Energy energy) pure returns (bool) {
    return Energy.unwrap(energy) & 1 != 0;
}

/// @notice Whether two energies flow the same way.
function goesWith(Energy energy, Energy other) pure returns (bool) {
    return (Energy.unwrap(energy) ^ Energy.unwrap(other)) & 1 == 0;
}

/// @notice The Wh, negative if drawn.
function signed(Energy energy) pure returns (int256) {
    return toSigned(Energy.unwrap(energy));
}

/// @notice The number in a field whose lowest bit is its minus sign.
/// @dev Unlike two's complement, this keeps the leading bytes of small numbers zero, which costs less gas.
function toSigned(uint256 field) pure returns (int256) {
    // Safe: the magnitude has at most 255 bits. It is multiplied by 1 or -1, which costs less than a branch.
    unchecked {
        return int256(field >> 1) * (1 - 2 * int256(field & 1));
    }
}

/// @notice The reverse of `toSigned`, for a number of under 255 bits.
function toField(int256 value) pure returns (uint256) {
    unchecked {
        return value < 0 ? (uint256(-value) << 1) | 1 : uint256(value) << 1;
    }
}

/// @notice Sets one field of a zeroed series in memory. The caller knows that `slot` lies within it, and `field` fits.
function write(bytes memory series, uint256 slot, uint256 width, uint256 field) pure {
    // The word ends with the field, so it stays within the array and its length, and the rest of it is kept.
    assembly ("memory-safe") {
        let place := add(series, mul(add(slot, 1), width))
        mstore(place, or(mload(place), field))
    }
}
