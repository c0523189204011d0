// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {EfficientHashLib} from "solady/utils/EfficientHashLib.sol";

import {Round, Stage} from "../interfaces/IRounds.sol";
import {ISealedBidMarket, Terms} from "../interfaces/ISealedBidMarket.sol";
import {Claim, claimOf} from "../libraries/Claim.sol";
import {boundsOf, Cursor} from "../libraries/Cursor.sol";
import {Limits, Orders} from "../libraries/Orders.sol";
import {Packed} from "../libraries/Packed.sol";
import {Pile} from "../libraries/Pile.sol";
import {GridSettlement} from "../rounds/GridSettlement.sol";

/// @title SealedBids
/// @notice The commit and reveal half of `SealedBidMarket`: from locks to a book of opened orders.
abstract contract SealedBids is ISealedBidMarket, GridSettlement {
    /// @dev What a reveal batch works on, in memory.
    struct Revealing {
        uint32 round;
        Pile top;
        Pile book;
        uint256 ordersBytes;
        Limits limits;
    }

    // Kinds of reveal and clearing record.
    uint256 internal constant SEALED = 0;
    uint256 internal constant OPENED = 1;
    uint256 internal constant SELF_OPENED = 2;

    uint256 private constant SALT_BYTES = 16;
    /// @dev HPKE adds an X25519 key and an authentication tag.
    uint256 private constant HPKE_OVERHEAD = 32 + 16;
    bytes32 private constant BID_TYPE =
        // solhint-disable-next-line gas-small-strings
        keccak256("Bid(uint32 round,uint256 collateral,bytes32 commitment,bytes ciphertext)");

    /// @inheritdoc ISealedBidMarket
    uint256 public immutable bond;

    /// @dev Keyed by lock and commitment, so an opening counts only for the very bid that it was checked for.
    mapping(uint32 round => mapping(Claim lock => mapping(bytes32 commitment => bytes32 ordersHash))) internal _selfOpened;

    constructor(uint256 bond_) {
        bond = bond_;
    }

    /// @inheritdoc ISealedBidMarket
    function commit(uint32 round, uint256 collateral, bytes32 commitment, bytes calldata ciphertext) external {
        Round storage state = _biddable(round);
        Claim lock = claimOf(msg.sender, collateral);
        require(ciphertext.length == _ciphertextBytes(state.slots) || ciphertext.length == 0, BadCiphertextLength());

        state.locks = state.locks.push(lock, commitment);

        emit Committed(round, lock, commitment, ciphertext);

        _revertIf(_tryLock(round, lock));
    }

    /// @inheritdoc ISealedBidMarket
    function relay(uint32 round, bytes calldata batch) external {
        Round storage state = _biddable(round);
        (Pile locks, uint256 ciphertextBytes) = (state.locks, _ciphertextBytes(state.slots));
        (Cursor start, Cursor end) = boundsOf(batch);
        Cursor place = start;
        while (place < end) {
            (Claim lock, uint256 encrypted, Cursor body) = place.header();
            bytes32 commitment = bytes32(body.number(32));
            bytes calldata ciphertext = body.skip(32).slice(encrypted == 0 ? 0 : ciphertextBytes);
            Cursor signature = body.skip(32).skip(ciphertext.length);

            bytes32 bid = _bidHash(round, lock, commitment, ciphertext);
            bool signed = _signedBy(lock.account(), bid, signature.slice(SIGNATURE_BYTES));
            bytes4 refusal = signed ? _tryLock(round, lock) : BadSignature.selector;
            if (refusal == 0) locks = locks.push(lock, commitment);
            else emit Skipped(round, lock.account(), place.since(start), refusal);
            place = signature.skip(SIGNATURE_BYTES);
        }
        place.requireAt(end);
        state.locks = locks;

        emit Relayed(round, batch);
    }

    /// @inheritdoc ISealedBidMarket
    function reveal(uint32 round, Terms calldata terms, bytes32 privateKey, Pile below, bytes calldata batch) external {
        Round storage state = _operate(round, Stage.Bidding, _hash(terms));
        require(block.timestamp > state.closesAt, BiddingStillOpen());

        // `pending` is empty only before the first batch, since emptying it ends the stage.
        if (state.pending.isEmpty()) state.pending = state.locks;
        Revealing memory pass = Revealing(round, below, state.checked, state.slots * Orders.SIZE, Orders.limitsOf(terms));
        _revealAll(pass, batch);
        state.checked = pass.book;

        emit Revealed(round, privateKey, batch);

        if (_acceptBatch(state, below, pass.top)) _advance(round, Stage.Clearing, terms.deadlines.clearBy);
    }

    /// @inheritdoc ISealedBidMarket
    function selfReveal(
        uint32 round,
        Terms calldata terms,
        address member,
        uint256 collateral,
        bytes16 salt,
        bytes calldata orders
    ) external {
        Round storage state = _rounds[round];
        require(state.stage == Stage.Bidding || state.stage == Stage.Clearing, WrongStage(state.stage));
        require(state.termsHash == _hash(terms), WrongTerms());
        require(block.timestamp > state.closesAt, BiddingStillOpen());
        require(block.timestamp <= terms.deadlines.selfRevealBy, DeadlinePassed());
        require(orders.length == state.slots * Orders.SIZE, BadOrdersLength());
        (Cursor start,) = boundsOf(orders);
        _revertIf(Orders.fault(start, Orders.limitsOf(terms), collateral));

        bytes32 ordersHash = keccak256(orders);
        _selfOpened[round][claimOf(member, collateral)][_commitment(round, member, salt, ordersHash)] = ordersHash;

        emit SelfRevealed(round, member, collateral, salt, orders);
    }

    function _hash(Terms calldata terms) internal pure returns (bytes32) {
        return keccak256(abi.encode(terms));
    }

    /// @dev A lock that succeeds must be in `Round.locks`, and one that fails must not.
    function _tryLock(uint32 round, Claim lock) private returns (bytes4 refusal) {
        return lock.amount() < bond ? BelowBond.selector : vault.tryJoinAsProsumer(round, lock);
    }

    function _revealAll(Revealing memory pass, bytes calldata batch) private {
        (Cursor place, Cursor end) = boundsOf(batch);
        while (place < end) place = _revealOne(pass, place);
        place.requireAt(end);
    }

    /// @dev An opening that does not match its commitment gives another `top`, which `_acceptBatch` refuses.
    function _revealOne(Revealing memory pass, Cursor record) private returns (Cursor) {
        (Claim lock, uint256 kind, Cursor place) = record.header();
        if (kind == SEALED) {
            bytes32 commitment = bytes32(place.number(32));
            pass.top = pass.top.push(lock, commitment);
            pass.book = pass.book.push(lock, Packed.tag(SEALED, commitment));
            return place.skip(32);
        }
        require(kind == OPENED, Packed.MalformedBatch());

        Cursor orders = place.skip(SALT_BYTES);
        bytes32 ordersHash = orders.digest(pass.ordersBytes);
        bytes16 salt = bytes16(bytes32(place.number(32)));
        pass.top = pass.top.push(lock, _commitment(pass.round, lock.account(), salt, ordersHash));

        bytes4 fault = Orders.fault(orders, pass.limits, lock.amount());
        if (fault == 0) {
            pass.book = pass.book.push(lock, Packed.tag(OPENED, ordersHash));
        } else {
            _rounds[pass.round].payouts = _rounds[pass.round].payouts.push(lock, 0);
            emit Rejected(pass.round, lock.account(), fault);
        }
        return orders.skip(pass.ordersBytes);
    }

    function _biddable(uint32 round) private view returns (Round storage state) {
        state = _rounds[round];
        // A round that does not exist closed at time zero, and no round leaves `Bidding` before its close.
        require(block.timestamp <= state.closesAt, BiddingClosed());
    }

    function _commitment(uint32 round, address member, bytes16 salt, bytes32 ordersHash) private view returns (bytes32) {
        return EfficientHashLib.hash(
            block.chainid, uint160(address(this)), round, uint160(member), uint256(bytes32(salt)), uint256(ordersHash)
        );
    }

    function _bidHash(uint32 round, Claim lock, bytes32 commitment, bytes calldata ciphertext) private pure returns (bytes32) {
        bytes32 ciphertextHash = EfficientHashLib.hashCalldata(ciphertext);
        return EfficientHashLib.hash(uint256(BID_TYPE), round, lock.amount(), uint256(commitment), uint256(ciphertextHash));
    }

    function _ciphertextBytes(uint256 slots) private pure returns (uint256) {
        // Safe: there are at most 100 slots.
        unchecked {
            return HPKE_OVERHEAD + SALT_BYTES + slots * Orders.SIZE;
        }
    }

    /// @dev Reverts with the error that a non-zero selector names.
    function _revertIf(bytes4 selector) private pure {
        if (selector == 0) return;
        // solhint-disable-next-line no-inline-assembly
        assembly ("memory-safe") {
            mstore(0, selector)
            revert(0, 4)
        }
    }
}
