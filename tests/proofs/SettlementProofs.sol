// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Batch} from "../../contracts/records/Batch.sol";
import {LineRecords} from "../../contracts/records/LineRecords.sol";
import {Lengths, Settlement, SettlementRecords} from "../../contracts/records/SettlementRecords.sol";
import {anyBytes, anySigned} from "./Proof.sol";
import {Encoded, RoundTrip} from "./RoundTrip.sol";

/// @notice The `settle` batch of a sealed-bid or schedule round, by `docs/protocol.md` and `docs/schedule-market.md`.
contract SettlementProofs is RoundTrip {
    bool private _scored;

    function proveSettlement(uint8 kind) external proof {
        _assertSettlement(kind);
    }

    function proveScoredSettlement(uint8 kind) external proof {
        _scored = true;
        _assertSettlement(kind);
    }

    function _assertSettlement(uint8 kind) private {
        _use(_settlement);
        if (kind > 4) return _assertRefuses(kind);

        Encoded memory record = _anyHeader(kind);
        if (kind < 2) {
            _append(record, "", abi.encode(keccak256(abi.encode(kind, 0))));
        } else if (kind == 4) {
            _appendAny(record, 32);
        } else {
            bytes memory booked = _appendAny(record, _lengths().booked);
            (uint256 field, int256 charge) = anySigned(64);
            // A trade has one tag, with readings or without.
            _append(record, abi.encodePacked(uint64(field)), abi.encode(charge, keccak256(abi.encode(2, keccak256(booked)))));
            if (kind == 2) {
                _appendHashed(record, _lengths().readings);
                record.back = anyBytes(64);
                _append(record, "", record.back);
            }
        }
        _assertRoundTrip(record);
    }

    /// @dev A scored round books quantities, forecasts and a cover after the fills, and reads generation too.
    function _lengths() private view returns (Lengths memory) {
        return _scored ? Lengths(12 * slots + 12, 8 * slots) : Lengths(4 * slots, 4 * slots);
    }

    function _settlement(Batch memory batch, Batch memory) private view returns (bytes memory fields) {
        Settlement memory record;
        SettlementRecords.takeSettlement(batch, _scored ? LineRecords.scoredLengths(slots) : _lengths(), record);
        fields = _fields(record.claim, record.kind);
        if (record.kind == 2 || record.kind == 3) {
            fields = bytes.concat(fields, record.fills.slice(_lengths().booked), abi.encode(record.charge));
        }
        fields = bytes.concat(fields, record.tag);
        if (record.kind == 2) fields = bytes.concat(fields, _fields(record.metering, _lengths().readings));
    }
}
