// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Claim} from "../libraries/Claim.sol";
import {tagOf} from "../libraries/Pile.sol";
import {Batch, MalformedBatch, SIGNATURE_BYTES} from "./Batch.sol";
import {AMOUNT_BYTES, Cursor} from "./Cursor.sol";

// Kinds of settlement record.
uint256 constant FORFEITED = 0;
uint256 constant IDLE = 1;
uint256 constant TRADED = 2;
uint256 constant UNMETERED = 3;
uint256 constant AWAITED = 4;

/// @notice A meter's readings, their hash, and its signature.
struct Metering {
    Cursor readings;
    bytes32 digest;
    Cursor signature;
}

/// @notice One member's part in a settlement batch. Only a trade has fills and a charge, and only `TRADED` a metering.
/// @param claim Its lock plus its payment.
/// @param tag What its entry in the round's queue must be tagged with.
struct Settlement {
    Claim claim;
    uint256 kind;
    bytes32 tag;
    Cursor fills;
    int256 charge;
    Metering metering;
}

/// @notice How long the parts of a round's settlement records are. A market may book more than the fills, and ask
/// meters for more than the net energy: either follows the part that is read here.
struct Lengths {
    uint256 booked;
    uint256 readings;
}

/// @title SettlementRecords
/// @notice Decodes the batches that hold trades against meters.
library SettlementRecords {
    /// @notice Fills `record` with the next member's. Signatures come from the batch's end, so that they stay out of the log.
    function takeSettlement(Batch memory batch, Lengths memory lengths, Settlement memory record) internal pure {
        (Claim claim, uint256 kind) = batch.takeHeader();
        (record.claim, record.kind) = (claim, kind);
        if (kind < TRADED) {
            record.tag = tagOf(kind, 0);
        } else if (kind <= UNMETERED) {
            record.fills = batch.take(lengths.booked);
            record.tag = tagOf(TRADED, record.fills.digest(lengths.booked));
            record.charge = batch.take(AMOUNT_BYTES).amountAt(0);
            if (kind == TRADED) {
                _takeReadings(batch, lengths.readings, record.metering);
                record.metering.signature = batch.takeLast(SIGNATURE_BYTES);
            }
        } else {
            require(kind == AWAITED, MalformedBatch());
            record.tag = batch.takeWord();
        }
    }

    /// @notice Takes readings of `length` bytes, and the signature that follows them.
    function takeMetering(Batch memory batch, uint256 length) internal pure returns (Metering memory metering) {
        _takeReadings(batch, length, metering);
        metering.signature = batch.take(SIGNATURE_BYTES);
    }

    function _takeReadings(Batch memory batch, uint256 length, Metering memory metering) private pure {
        metering.readings = batch.take(length);
        metering.digest = metering.readings.digest(length);
    }
}
