// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Claim} from "../libraries/Claim.sol";
import {Batch, SIGNATURE_BYTES} from "./Batch.sol";
import {AMOUNT_BYTES, Cursor, ENERGY_BYTES} from "./Cursor.sol";
import {Lengths, Metering, SettlementRecords, TRADED} from "./SettlementRecords.sol";

/// @notice A member's signature under a line.
struct SignedLine {
    Claim lock;
    bytes32 lineHash;
    Cursor signature;
}

/// @notice The part of a line that is not money. Only a scored round has a forecast and a cover.
/// @param cover The most that a penalty or a reward can come to.
struct Plan {
    Cursor quantities;
    Cursor forecast;
    uint256 cover;
}

/// @notice What the operator makes of a line (`paid` and `fills`), and the line itself (`plan` and `payments`).
/// @param bookedHash Of what settlement must present: the fills, and in a scored round the plan too.
struct ClearedLine {
    Claim lock;
    Cursor paid;
    Cursor fills;
    Plan plan;
    Cursor payments;
    bytes32 lineHash;
    bytes32 bookedHash;
}

/// @notice A member's entry in the queue for settlement, with its readings if it is `TRADED`.
struct Tallied {
    Claim claim;
    uint256 kind;
    bytes32 tag;
    Metering metering;
}

/// @title LineRecords
/// @notice Decodes the batches of a schedule round.
/// @dev No length can overflow: a round has at most 100 slots.
library LineRecords {
    uint256 private constant COVER_BYTES = 12;

    /// @notice For `bind`.
    function takeSignedLine(Batch memory batch) internal pure returns (SignedLine memory record) {
        record.lock = Claim.wrap(uint256(batch.takeWord()));
        record.lineHash = batch.takeWord();
        record.signature = batch.take(SIGNATURE_BYTES);
    }

    /// @notice For `clear`.
    function takeClearedLine(Batch memory batch, uint256 slots, bool scored) internal pure returns (ClearedLine memory record) {
        unchecked {
            (uint256 energies, uint256 amounts) = (slots * ENERGY_BYTES, slots * AMOUNT_BYTES);
            uint256 planBytes = scored ? _scoredPlanBytes(slots) : energies;

            record.lock = Claim.wrap(uint256(batch.takeWord()));
            record.paid = batch.take(amounts);
            record.fills = batch.take(energies);
            record.plan.quantities = batch.take(planBytes);
            record.payments = batch.take(amounts);

            if (scored) record.plan = planAfter(record.fills, slots);
            record.lineHash = record.plan.quantities.digest(planBytes + amounts);
            record.bookedHash = record.fills.digest(scored ? energies + planBytes : energies);
        }
    }

    /// @notice For `count`.
    function takeTallied(Batch memory batch, uint256 slots) internal pure returns (Tallied memory record) {
        (record.claim, record.kind) = batch.takeHeader();
        record.tag = batch.takeWord();
        if (record.kind == TRADED) record.metering = SettlementRecords.takeMetering(batch, scoredLengths(slots).readings);
    }

    /// @notice The lengths in a scored round's settlement records, whose fills come with the plan.
    function scoredLengths(uint256 slots) internal pure returns (Lengths memory) {
        unchecked {
            return Lengths({booked: slots * ENERGY_BYTES + _scoredPlanBytes(slots), readings: 2 * slots * ENERGY_BYTES});
        }
    }

    /// @notice The plan that follows a member's fills in a scored round.
    function planAfter(Cursor fills, uint256 slots) internal pure returns (Plan memory plan) {
        plan.quantities = fills.skip(slots, ENERGY_BYTES);
        plan.forecast = plan.quantities.skip(slots, ENERGY_BYTES);
        plan.cover = plan.forecast.skip(slots, ENERGY_BYTES).number(COVER_BYTES);
    }

    /// @notice The generation that follows the net energy in a scored round's readings.
    function generationAfter(Cursor net, uint256 slots) internal pure returns (Cursor) {
        return net.skip(slots, ENERGY_BYTES);
    }

    function _scoredPlanBytes(uint256 slots) private pure returns (uint256) {
        unchecked {
            return 2 * slots * ENERGY_BYTES + COVER_BYTES;
        }
    }
}
