// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Claim} from "../libraries/Claim.sol";
import {Batch, MalformedBatch, SIGNATURE_BYTES} from "./Batch.sol";
import {AMOUNT_BYTES, Cursor, ENERGY_BYTES} from "./Cursor.sol";

// Kinds of reveal and clearing record.
uint256 constant SEALED = 0;
uint256 constant OPENED = 1;
uint256 constant SELF_OPENED = 2;

// Which backer cannot cover a bid that a clearing leaves out. Four times this is added to the bid's kind.
uint256 constant BACKED = 0;
uint256 constant GRID = 1;
uint256 constant NETWORK = 2;

uint256 constant ORDER_BYTES = 9;

/// @notice One slot of a bid: the quantity (4 bytes, signed, zero for no order) and the price's level (5).
type Order is uint256;

using {wh, buys, level} for Order global;

/// @notice One slot of a series of orders.
function orderAt(Cursor orders, uint256 slot) pure returns (Order) {
    return Order.wrap(orders.skip(slot, ORDER_BYTES).number(ORDER_BYTES));
}

/// @notice How much it sells or buys.
function wh(Order order) pure returns (uint256) {
    return Order.unwrap(order) >> 41;
}

/// @notice Its side.
function buys(Order order) pure returns (bool) {
    return Order.unwrap(order) & (1 << 40) != 0;
}

/// @notice Its price's distance above the round's floor.
function level(Order order) pure returns (uint256) {
    return uint40(Order.unwrap(order));
}

/// @notice A sealed bid that its member has signed for relaying.
struct SignedBid {
    Claim lock;
    bytes32 commitment;
    bytes32 ciphertextHash;
    Cursor signature;
}

/// @notice A bid as the operator reveals it: a commitment if it is `SEALED`, and else what the commitment is made of.
struct Opening {
    Claim lock;
    uint256 kind;
    bytes32 commitment;
    bytes16 salt;
    Cursor orders;
    bytes32 ordersHash;
}

/// @notice What the operator makes of a bid. One that is `SEALED` has no orders, and one that is left out no result.
/// @param commitment That of a bid which the operator left sealed.
struct Outcome {
    Claim lock;
    uint256 kind;
    uint256 shortBacker;
    bytes32 commitment;
    Cursor orders;
    bytes32 ordersHash;
    Cursor fills;
    Cursor adjustments;
}

/// @title BidRecords
/// @notice Decodes the batches of a sealed-bid round. Each function fills `record` with the next member's.
/// @dev No length can overflow: a round has at most 100 slots.
library BidRecords {
    uint256 private constant SALT_BYTES = 16;
    uint256 private constant MAX_WH = 2 ** 31 - 1;
    uint256 private constant MAX_LEVEL = 2 ** 40 - 1;
    /// @dev The lowest bit of each of three orders in a word.
    uint256 private constant LANES = 1 | (1 << 72) | (1 << 144);
    /// @dev HPKE adds an X25519 key and an authentication tag.
    uint256 private constant HPKE_OVERHEAD = 32 + 16;

    /// @notice The length of every ciphertext in a round.
    function ciphertextBytes(uint256 slots) internal pure returns (uint256) {
        unchecked {
            return HPKE_OVERHEAD + SALT_BYTES + slots * ORDER_BYTES;
        }
    }

    /// @notice Whether no order is larger than `mostWh` or lies above `topLevel`, and the Wh of all together.
    /// @dev It takes three orders at a time, each in a lane of its word. Adding what a field has to spare at its
    /// limit carries into the bit above it just if the limit is passed. The limits must fit their fields.
    function survey(Cursor orders, uint256 slots, uint256 mostWh, uint256 topLevel)
        internal
        pure
        returns (bool inRange, uint256 totalWh)
    {
        unchecked {
            (uint256 spareWh, uint256 spareLevel) = ((MAX_WH - mostWh) * LANES, (MAX_LEVEL - topLevel) * LANES);
            (uint256 sums, uint256 carries) = (0, 0);
            uint256 three = orders.number((slots % 3) * ORDER_BYTES);
            orders = orders.skip(slots % 3, ORDER_BYTES);
            for (uint256 left = slots / 3;; --left) {
                uint256 sizes = (three >> 41) & (MAX_WH * LANES);
                sums += sizes;
                carries |= ((sizes + spareWh) >> 31) | (((three & (MAX_LEVEL * LANES)) + spareLevel) >> 40);
                if (left == 0) break;
                (three, orders) = (orders.number(3 * ORDER_BYTES), orders.skip(3, ORDER_BYTES));
            }
            return (carries & LANES == 0, uint72(sums + (sums >> 72) + (sums >> 144)));
        }
    }

    /// @notice For `relay`.
    function takeSignedBid(Batch memory batch, uint256 slots, SignedBid memory record) internal pure {
        (Claim lock, uint256 encrypted) = batch.takeHeader();
        (record.lock, record.commitment) = (lock, batch.takeWord());
        uint256 length = encrypted == 0 ? 0 : ciphertextBytes(slots);
        record.ciphertextHash = batch.take(length).digest(length);
        record.signature = batch.take(SIGNATURE_BYTES);
    }

    /// @notice For `reveal`.
    function takeOpening(Batch memory batch, uint256 slots, Opening memory record) internal pure {
        (record.lock, record.kind) = batch.takeHeader();
        if (record.kind == SEALED) {
            record.commitment = batch.takeWord();
            return;
        }
        require(record.kind == OPENED, MalformedBatch());
        record.salt = bytes16(batch.take(SALT_BYTES).word());
        (record.orders, record.ordersHash) = _takeOrders(batch, slots);
    }

    /// @notice For `clear`, whose orders travel in a batch of their own.
    function takeOutcome(Batch memory batch, Batch memory orders, uint256 slots, Outcome memory record) internal pure {
        (Claim lock, uint256 kind) = batch.takeHeader();
        (record.lock, record.kind, record.shortBacker) = (lock, kind % 4, kind / 4);
        if (record.kind != OPENED) {
            record.commitment = batch.takeWord();
            if (kind == SEALED) return;
            require(record.kind == SELF_OPENED, MalformedBatch());
        }
        (record.orders, record.ordersHash) = _takeOrders(orders, slots);
        if (record.shortBacker != BACKED) {
            require(record.shortBacker <= NETWORK, MalformedBatch());
            return;
        }
        unchecked {
            record.fills = batch.take(slots * ENERGY_BYTES);
            record.adjustments = batch.take(slots * AMOUNT_BYTES);
        }
    }

    function _takeOrders(Batch memory batch, uint256 slots) private pure returns (Cursor orders, bytes32 ordersHash) {
        unchecked {
            orders = batch.take(slots * ORDER_BYTES);
            ordersHash = orders.digest(slots * ORDER_BYTES);
        }
    }
}
