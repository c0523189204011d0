// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Claim} from "../libraries/Claim.sol";
import {Cursor, startOf} from "./Cursor.sol";

/// @notice What is left of a batch of records. This is the one parser, and it never reads past a batch's end.
struct Batch {
    uint256 next;
    uint256 end;
}

using {hasMore, take, takeLast, takeWord, takeHeader} for Batch global;

// A record's claim and its one-byte kind.
uint256 constant HEADER_BYTES = 33;
// As in ERC-2098.
uint256 constant SIGNATURE_BYTES = 64;

/// @notice A batch ends in the middle of a record, or a record is of no known kind.
error MalformedBatch();

/// @notice All of `data`, yet to be read.
function batchOf(bytes calldata data) pure returns (Batch memory) {
    uint256 start = Cursor.unwrap(startOf(data));
    // Safe: both lie within the call.
    unchecked {
        return Batch(start, start + data.length);
    }
}

/// @notice Whether any byte is left.
function hasMore(Batch memory batch) pure returns (bool) {
    return batch.next < batch.end;
}

/// @notice Takes the first `length` bytes.
function take(Batch memory batch, uint256 length) pure returns (Cursor field) {
    field = Cursor.wrap(batch.next);
    // Safe: no field is longer than a few thousand bytes.
    unchecked {
        if ((batch.next += length) > batch.end) revert MalformedBatch();
    }
}

/// @notice Takes the last `length` bytes.
function takeLast(Batch memory batch, uint256 length) pure returns (Cursor) {
    // Safe: `next` never passes `end`.
    unchecked {
        if (length > batch.end - batch.next) revert MalformedBatch();
        return Cursor.wrap(batch.end -= length);
    }
}

/// @notice Takes the first 32 bytes.
function takeWord(Batch memory batch) pure returns (bytes32) {
    return batch.take(32).word();
}

/// @notice Takes the claim and the kind that most records start with.
function takeHeader(Batch memory batch) pure returns (Claim claim, uint256 kind) {
    Cursor header = batch.take(HEADER_BYTES);
    return (Claim.wrap(header.number(32)), header.skip(1, 32).number(1));
}
