// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {EfficientHashLib} from "solady/utils/EfficientHashLib.sol";

import {Claim} from "./Claim.sol";

/// @title Packed
/// @notice Reads the unpadded, big-endian records that batches are made of.
library Packed {
    /// @notice A batch ends in the middle of a record, or a record is of no known kind.
    error MalformedBatch();

    /// @notice Splits off the first `size` bytes.
    function take(bytes calldata data, uint256 size) internal pure returns (bytes calldata head, bytes calldata rest) {
        require(size <= data.length, MalformedBatch());
        return (data[:size], data[size:]);
    }

    /// @notice Splits off a number of `size` bytes.
    function takeUint(bytes calldata data, uint256 size) internal pure returns (uint256 value, bytes calldata rest) {
        (, rest) = take(data, size);
        value = uintAt(data, 0, size);
    }

    /// @notice Splits off the claim and the one-byte kind that most records start with.
    function takeHeader(bytes calldata data) internal pure returns (Claim claim, uint256 kind, bytes calldata rest) {
        (, rest) = take(data, 33);
        return (Claim.wrap(uintAt(data, 0, 32)), uintAt(data, 32, 1), rest);
    }

    /// @notice The number of `size` bytes at `offset`, which the caller knows to lie within `data`.
    function uintAt(bytes calldata data, uint256 offset, uint256 size) internal pure returns (uint256 value) {
        // solhint-disable-next-line no-inline-assembly
        assembly ("memory-safe") {
            value := shr(sub(256, shl(3, size)), calldataload(add(data.offset, offset)))
        }
    }

    /// @notice As `uintAt`, for a signed number whose lowest bit is its minus sign.
    /// @dev Unlike two's complement, this keeps the leading bytes of small numbers zero, which costs less gas.
    function intAt(bytes calldata data, uint256 offset, uint256 size) internal pure returns (int256) {
        uint256 value = uintAt(data, offset, size);
        // Safe: the magnitude has at most 255 bits.
        unchecked {
            return value & 1 == 0 ? int256(value >> 1) : -int256(value >> 1);
        }
    }

    /// @notice A pile tag. The kind keeps one sort of entry from being passed off as another.
    function tag(uint256 kind, bytes32 content) internal pure returns (bytes32) {
        return EfficientHashLib.hash(bytes32(kind), content);
    }
}
