// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Batch} from "../../contracts/records/Batch.sol";
import {Response, SignedOffers, Turn, WindRecords} from "../../contracts/records/WindRecords.sol";
import {any, anySigned} from "./Proof.sol";
import {Encoded, RoundTrip} from "./RoundTrip.sol";

/// @notice The batches of a wind round, by `docs/markets/wind.md`.
contract WindProofs is RoundTrip {
    function proveSignedOffers(address prosumer) external proof {
        _use(_signedOffers);
        Encoded memory record;
        _append(record, abi.encodePacked(prosumer), abi.encode(prosumer));
        _appendAny(record, 18 * slots);
        _appendAny(record, 64);
        _assertRoundTrip(record);
    }

    /// @notice This decoder takes a whole batch, here of up to three records.
    function proveTurns() external proof {
        _use(_turns);
        Encoded memory batch;
        _assertDecodes(batch, "");
        for (uint256 count; count < 3; ++count) {
            _appendTurn(batch);
            _assertDecodes(batch, "");
        }
    }

    /// @notice A cut anywhere but between two records is refused.
    function proveTurnsCutShort() external proof {
        (decoder, slots) = (_turns, 1);
        Encoded memory batch;
        _appendTurn(batch);
        uint256 one = batch.front.length;
        _appendTurn(batch);
        for (uint256 length = 1; length < 2 * one; ++length) {
            if (length != one) _assertMalformed(batch.front, length, "", 0);
        }
    }

    function proveResponse(uint8 kind) external proof {
        _use(_response);
        if (kind > 1 && kind != 4) return _assertRefuses(kind);

        Encoded memory record = _anyHeader(kind);
        if (kind == 4) {
            _appendAny(record, 32);
        } else {
            _appendHashed(record, 4 * slots);
            (uint256 field, int256 charge) = anySigned(64);
            _append(record, abi.encodePacked(uint64(field)), abi.encode(charge));
            if (kind == 0) {
                _appendHashed(record, 4 * slots);
                _appendAny(record, 64);
            }
        }
        _assertRoundTrip(record);
    }

    function _appendTurn(Encoded memory batch) private view {
        (Encoded memory header, uint64 key) = (_anyHeader(uint8(any(8))), uint64(any(64)));
        _append(batch, header.front, header.fields);
        _append(batch, abi.encodePacked(key), abi.encode(key));
        _appendAny(batch, 18 * slots);
    }

    function _signedOffers(Batch memory batch, Batch memory) private view returns (bytes memory) {
        SignedOffers memory record = WindRecords.takeSignedOffers(batch, slots);
        return bytes.concat(abi.encode(record.prosumer), record.offers.slice(18 * slots), record.signature.slice(64));
    }

    function _turns(Batch memory batch, Batch memory) private view returns (bytes memory fields) {
        Turn[] memory turns = WindRecords.takeTurns(batch, slots);
        for (uint256 i; i < turns.length; ++i) {
            Turn memory turn = turns[i];
            fields = bytes.concat(fields, _fields(turn.lock, turn.run), abi.encode(turn.key), turn.offers.slice(18 * slots));
        }
    }

    function _response(Batch memory batch, Batch memory) private view returns (bytes memory fields) {
        Response memory record = WindRecords.takeResponse(batch, slots);
        fields = _fields(record.lock, record.kind);
        if (record.kind == 4) return bytes.concat(fields, record.tag);
        fields = bytes.concat(fields, record.calls.slice(4 * slots), record.tag, abi.encode(record.charge));
        if (record.kind == 0) fields = bytes.concat(fields, _fields(record.metering, 4 * slots));
    }
}
