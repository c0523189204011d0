// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Claim} from "../../contracts/libraries/Claim.sol";
import {Batch, batchOf, MalformedBatch} from "../../contracts/records/Batch.sol";
import {Metering} from "../../contracts/records/SettlementRecords.sol";
import {any, anyBytes, both, either, Proof, VM} from "./Proof.sol";

/// @notice A record as the docs lay it out, and the fields that its decoder must give back.
/// @param front What it has at the front of its batch.
/// @param back What it has at the batch's end.
/// @param beside What it has in a second batch.
struct Encoded {
    bytes front;
    bytes back;
    bytes beside;
    bytes fields;
}

/// @notice What is proved of every decoder. No constant or encoder of the contracts goes into a record.
abstract contract RoundTrip is Proof {
    /// @dev Stands for the other records of a batch. It is longer than a word, the most that a decoder reads at once.
    uint256 private constant OTHERS = 33;

    /// @dev Takes a record from the batch (and the one beside it), and returns its fields.
    function(Batch memory, Batch memory) internal view returns (bytes memory) internal decoder;
    uint256 internal slots;

    /// @notice Decodes a record that follows others, from batches cut to these lengths.
    function decodeCut(bytes calldata data, uint256 length, bytes calldata beside, uint256 besideLength) external view {
        decoder(_afterOthers(data[:OTHERS + length]), _afterOthers(beside[:OTHERS + besideLength]));
    }

    /// @notice Decodes a record that follows others, and returns the `left` bytes that must remain of each batch.
    function decode(bytes calldata data, bytes calldata beside, uint256 left) external view returns (bytes memory) {
        (Batch memory first, Batch memory second) = (_afterOthers(data), _afterOthers(beside));
        bytes memory fields = decoder(first, second);
        fields = bytes.concat(fields, first.take(left).slice(left), second.take(left).slice(left));
        assert(!first.hasMore() && !second.hasMore());
        return fields;
    }

    /// @dev Halmos needs each length to be a number, so it follows one path for each of these.
    function _use(function(Batch memory, Batch memory) internal view returns (bytes memory) decoder_) internal {
        decoder = decoder_;
        if (any(1) == 1) slots = 1;
        else if (any(1) == 1) slots = 3;
        else slots = 100;
    }

    /// @dev The record decodes to its fields, in the middle of a batch and at its end, and no shorter batch decodes.
    function _assertRoundTrip(Encoded memory record) internal view {
        _assertDecodes(record, anyBytes(OTHERS));
        _assertDecodes(record, "");

        (uint256 length, uint256 besideLength) = (any(16), any(16));
        uint256 whole = record.front.length + record.back.length;
        VM.assume(both(length <= whole, besideLength <= record.beside.length));
        VM.assume(either(length < whole, besideLength < record.beside.length));
        _assertMalformed(bytes.concat(record.front, record.back), length, record.beside, besideLength);
    }

    /// @dev A record of this kind is refused, though enough bytes follow.
    function _assertRefuses(uint8 kind) internal view {
        bytes memory data = abi.encodePacked(any(256), kind, anyBytes(128 + 20 * slots));
        _assertMalformed(data, data.length, data, data.length);
    }

    function _assertMalformed(bytes memory data, uint256 length, bytes memory beside, uint256 besideLength) internal view {
        bytes memory others = anyBytes(OTHERS);
        try this.decodeCut(bytes.concat(others, data), length, bytes.concat(others, beside), besideLength) {
            assert(false);
        } catch (bytes memory reason) {
            assert(bytes4(reason) == MalformedBatch.selector);
        }
    }

    function _assertDecodes(Encoded memory record, bytes memory left) internal view {
        bytes memory data = bytes.concat(anyBytes(OTHERS), record.front, left, record.back);
        try this.decode(data, bytes.concat(anyBytes(OTHERS), record.beside, left), left.length) returns (bytes memory found) {
            VM.assertEq(found, bytes.concat(record.fields, left, left));
        } catch {
            assert(false);
        }
    }

    /// @dev Any claim, followed by its kind.
    function _anyHeader(uint8 kind) internal pure returns (Encoded memory record) {
        record = _anyClaim();
        _append(record, abi.encodePacked(kind), abi.encode(kind));
    }

    function _anyClaim() internal pure returns (Encoded memory record) {
        (address account, uint96 amount) = (address(uint160(any(160))), uint96(any(96)));
        _append(record, abi.encodePacked(account, amount), abi.encode(account, amount));
    }

    /// @dev Adds any bytes that the decoder hands back as they are.
    function _appendAny(Encoded memory record, uint256 length) internal pure returns (bytes memory part) {
        part = anyBytes(length);
        _append(record, part, part);
    }

    /// @dev Adds any bytes that the decoder hands back with their hash.
    function _appendHashed(Encoded memory record, uint256 length) internal pure {
        _append(record, "", abi.encode(keccak256(_appendAny(record, length))));
    }

    function _append(Encoded memory record, bytes memory encoded, bytes memory fields) internal pure {
        (record.front, record.fields) = (bytes.concat(record.front, encoded), bytes.concat(record.fields, fields));
    }

    function _fields(Claim claim) internal pure returns (bytes memory) {
        return abi.encode(claim.account(), claim.amount());
    }

    function _fields(Claim claim, uint256 kind) internal pure returns (bytes memory) {
        return abi.encode(claim.account(), claim.amount(), kind);
    }

    function _fields(Metering memory metering, uint256 length) internal pure returns (bytes memory) {
        return bytes.concat(metering.readings.slice(length), metering.digest, metering.signature.slice(64));
    }

    function _afterOthers(bytes calldata data) private pure returns (Batch memory batch) {
        batch = batchOf(data);
        batch.take(OTHERS);
    }
}
