// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Batch} from "../../contracts/records/Batch.sol";
import {BidRecords, Opening, Outcome, SignedBid} from "../../contracts/records/BidRecords.sol";
import {anyBytes} from "./Proof.sol";
import {Encoded, RoundTrip} from "./RoundTrip.sol";

/// @notice The batches of a sealed-bid round, by `docs/protocol.md`.
contract BidProofs is RoundTrip {
    function proveSignedBid(bool encrypted) external proof {
        _use(_signedBid);
        Encoded memory record = _anyClaim();
        bytes memory ciphertext;
        if (encrypted) ciphertext = anyBytes(64 + 9 * slots);
        _append(record, abi.encodePacked(encrypted), "");
        _appendAny(record, 32);
        _append(record, ciphertext, abi.encode(keccak256(ciphertext)));
        _appendAny(record, 64);
        _assertRoundTrip(record);
    }

    function proveOpening(uint8 kind) external proof {
        _use(_opening);
        if (kind > 1) return _assertRefuses(kind);

        Encoded memory record = _anyHeader(kind);
        if (kind == 0) {
            _appendAny(record, 32);
        } else {
            _appendAny(record, 16);
            _appendHashed(record, 9 * slots);
        }
        _assertRoundTrip(record);
    }

    /// @notice An opened bid that the clearing leaves out has 4 or 8 added to its kind, and no result.
    function proveOutcome(uint8 kind) external proof {
        _use(_outcome);
        bool unbacked = kind == 5 || kind == 6 || kind == 9 || kind == 10;
        if (kind > 2 && !unbacked) return _assertRefuses(kind);

        Encoded memory record = _anyClaim();
        uint8 opened = kind > 8 ? kind - 8 : kind > 4 ? kind - 4 : kind;
        _append(record, abi.encodePacked(kind), abi.encode(opened, kind > 8 ? 2 : kind > 4 ? 1 : 0));
        if (opened != 1) _appendAny(record, 32);
        if (opened != 0) {
            if (!unbacked) {
                _appendAny(record, 4 * slots);
                _appendAny(record, 8 * slots);
            }
            record.beside = anyBytes(9 * slots);
            _append(record, "", bytes.concat(record.beside, keccak256(record.beside)));
        }
        _assertRoundTrip(record);
    }

    function _signedBid(Batch memory batch, Batch memory) private view returns (bytes memory) {
        SignedBid memory bid;
        BidRecords.takeSignedBid(batch, slots, bid);
        return bytes.concat(_fields(bid.lock), bid.commitment, bid.ciphertextHash, bid.signature.slice(64));
    }

    function _opening(Batch memory batch, Batch memory) private view returns (bytes memory) {
        Opening memory bid;
        BidRecords.takeOpening(batch, slots, bid);
        if (bid.kind == 0) return bytes.concat(_fields(bid.lock, bid.kind), bid.commitment);
        return bytes.concat(_fields(bid.lock, bid.kind), bid.salt, bid.orders.slice(9 * slots), bid.ordersHash);
    }

    function _outcome(Batch memory batch, Batch memory orders) private view returns (bytes memory fields) {
        Outcome memory bid;
        BidRecords.takeOutcome(batch, orders, slots, bid);
        fields = bytes.concat(_fields(bid.lock, bid.kind), abi.encode(bid.shortBacker));
        if (bid.kind != 1) fields = bytes.concat(fields, bid.commitment);
        if (bid.kind != 0) {
            if (bid.shortBacker == 0) {
                fields = bytes.concat(fields, bid.fills.slice(4 * slots), bid.adjustments.slice(8 * slots));
            }
            fields = bytes.concat(fields, bid.orders.slice(9 * slots), bid.ordersHash);
        }
    }
}
