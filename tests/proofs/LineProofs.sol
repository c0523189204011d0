// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Batch} from "../../contracts/records/Batch.sol";
import {Cursor} from "../../contracts/records/Cursor.sol";
import {ClearedLine, LineRecords, SignedLine, Tallied} from "../../contracts/records/LineRecords.sol";
import {any} from "./Proof.sol";
import {Encoded, RoundTrip} from "./RoundTrip.sol";

/// @notice The batches of a schedule round, by `docs/schedule-market.md`.
contract LineProofs is RoundTrip {
    bool private _scored;

    function proveSignedLine() external proof {
        decoder = _signedLine;
        Encoded memory record = _anyClaim();
        _appendAny(record, 32);
        _appendAny(record, 64);
        _assertRoundTrip(record);
    }

    function proveClearedLine(bool scored) external proof {
        _use(_clearedLine);
        Encoded memory record = _anyClaim();
        _appendAny(record, 8 * slots);
        bytes memory booked = _appendAny(record, 4 * slots);
        bytes memory plan = _appendAny(record, 4 * slots);
        if (scored) {
            _scored = true;
            (bytes memory forecast, uint96 cover) = (_appendAny(record, 4 * slots), uint96(any(96)));
            _append(record, abi.encodePacked(cover), abi.encode(cover));
            plan = abi.encodePacked(plan, forecast, cover);
            booked = bytes.concat(booked, plan);
        }
        bytes memory line = bytes.concat(plan, _appendAny(record, 8 * slots));
        _append(record, "", abi.encode(keccak256(line), keccak256(booked)));
        _assertRoundTrip(record);
    }

    function proveTallied(uint8 kind) external proof {
        _use(_tallied);
        Encoded memory record = _anyHeader(kind);
        _appendAny(record, 32);
        if (kind == 2) {
            bytes memory net = _appendAny(record, 4 * slots);
            bytes memory generation = _appendAny(record, 4 * slots);
            _append(record, "", abi.encode(keccak256(bytes.concat(net, generation))));
            _appendAny(record, 64);
            _append(record, "", generation);
        }
        _assertRoundTrip(record);
    }

    function _signedLine(Batch memory batch, Batch memory) private pure returns (bytes memory) {
        SignedLine memory line = LineRecords.takeSignedLine(batch);
        return bytes.concat(_fields(line.lock), line.lineHash, line.signature.slice(64));
    }

    function _clearedLine(Batch memory batch, Batch memory) private view returns (bytes memory fields) {
        ClearedLine memory line = LineRecords.takeClearedLine(batch, slots, _scored);
        fields = bytes.concat(_fields(line.lock), line.paid.slice(8 * slots), line.fills.slice(4 * slots));
        fields = bytes.concat(fields, line.plan.quantities.slice(4 * slots));
        if (_scored) fields = bytes.concat(fields, line.plan.forecast.slice(4 * slots), abi.encode(line.plan.cover));
        fields = bytes.concat(fields, line.payments.slice(8 * slots), line.lineHash, line.bookedHash);
    }

    function _tallied(Batch memory batch, Batch memory) private view returns (bytes memory fields) {
        Tallied memory entry = LineRecords.takeTallied(batch, slots);
        fields = bytes.concat(_fields(entry.claim, entry.kind), entry.tag);
        if (entry.kind == 2) {
            Cursor generation = LineRecords.generationAfter(entry.metering.readings, slots);
            fields = bytes.concat(fields, _fields(entry.metering, 8 * slots), generation.slice(4 * slots));
        }
    }
}
