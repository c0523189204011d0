// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Claim} from "../libraries/Claim.sol";
import {Batch, HEADER_BYTES, MalformedBatch, SIGNATURE_BYTES} from "./Batch.sol";
import {AMOUNT_BYTES, Cursor, ENERGY_BYTES} from "./Cursor.sol";
import {AWAITED, Metering, SettlementRecords} from "./SettlementRecords.sol";
import {OFFER_BYTES} from "./WindSlots.sol";

// Kinds of a wind round's settlement record, beside `AWAITED`.
uint256 constant WITH_READINGS = 0;
uint256 constant WITHOUT_READINGS = 1;

/// @notice Offers that their prosumer has signed for relaying.
struct SignedOffers {
    address prosumer;
    Cursor offers;
    Cursor signature;
}

/// @notice A prosumer's offers as they are matched.
/// @param run The sorted run that they lie in.
/// @param key Their place in the ranking: a higher one goes first.
struct Turn {
    Claim lock;
    uint256 run;
    uint256 key;
    Cursor offers;
}

/// @notice A called prosumer's part in a settlement batch. One that is `AWAITED` has only its lock and its tag.
/// @param tag The hash of its calls.
struct Response {
    Claim lock;
    uint256 kind;
    bytes32 tag;
    Cursor calls;
    int256 charge;
    Metering metering;
}

/// @title WindRecords
/// @notice Decodes the batches of a wind round.
/// @dev No length can overflow: a round has at most 100 slots.
library WindRecords {
    uint256 private constant KEY_BYTES = 8;

    /// @notice For `relay`.
    function takeSignedOffers(Batch memory batch, uint256 slots) internal pure returns (SignedOffers memory record) {
        record.prosumer = address(uint160(batch.take(20).number(20)));
        unchecked {
            record.offers = batch.take(slots * OFFER_BYTES);
        }
        record.signature = batch.take(SIGNATURE_BYTES);
    }

    /// @notice For `matchOffers`, which reads its batch in both directions.
    function takeTurns(Batch memory batch, uint256 slots) internal pure returns (Turn[] memory turns) {
        unchecked {
            turns = new Turn[]((batch.end - batch.next) / (HEADER_BYTES + KEY_BYTES + slots * OFFER_BYTES));
            for (uint256 i; i < turns.length; ++i) {
                Turn memory turn = turns[i];
                (turn.lock, turn.run) = batch.takeHeader();
                turn.key = batch.take(KEY_BYTES).number(KEY_BYTES);
                turn.offers = batch.take(slots * OFFER_BYTES);
            }
        }
        require(!batch.hasMore(), MalformedBatch());
    }

    /// @notice For `settle`.
    function takeResponse(Batch memory batch, uint256 slots) internal pure returns (Response memory record) {
        (record.lock, record.kind) = batch.takeHeader();
        if (record.kind == AWAITED) {
            record.tag = batch.takeWord();
            return record;
        }
        require(record.kind <= WITHOUT_READINGS, MalformedBatch());
        unchecked {
            uint256 energies = slots * ENERGY_BYTES;
            record.calls = batch.take(energies);
            record.tag = record.calls.digest(energies);
            record.charge = batch.take(AMOUNT_BYTES).amountAt(0);
            if (record.kind == WITH_READINGS) record.metering = SettlementRecords.takeMetering(batch, energies);
        }
    }
}
