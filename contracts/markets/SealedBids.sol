// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {EfficientHashLib} from "solady/utils/EfficientHashLib.sol";

import {PROSUMER} from "../interfaces/IRegistry.sol";
import {Round, Stage} from "../interfaces/IRounds.sol";
import {ISealedBidMarket, Terms} from "../interfaces/ISealedBidMarket.sol";
import {Claim, claimOf} from "../libraries/Claim.sol";
import {Limits, Orders} from "../libraries/Orders.sol";
import {Packed} from "../libraries/Packed.sol";
import {Pile} from "../libraries/Pile.sol";
import {GridSettlement} from "../rounds/GridSettlement.sol";

/// @title SealedBids
/// @notice The commit and reveal half of `SealedBidMarket`: from locks to a book of opened orders.
abstract contract SealedBids is ISealedBidMarket, GridSettlement {
    using Packed for bytes;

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

        _revertIf(_tryCommit(round, state.slots, lock, commitment, ciphertext));
        state.locks = state.locks.push(lock, commitment);
    }

    /// @inheritdoc ISealedBidMarket
    function relay(uint32 round, bytes calldata batch) external {
        Round storage state = _biddable(round);
        (Pile locks, uint256 slots) = (state.locks, state.slots);
        while (batch.length != 0) {
            (locks, batch) = _relayOne(round, slots, locks, batch);
        }
        state.locks = locks;
    }

    /// @inheritdoc ISealedBidMarket
    function reveal(uint32 round, Terms calldata terms, bytes32 privateKey, Pile below, bytes calldata batch) external {
        Round storage state = _operate(round, Stage.Bidding, _hash(terms));
        require(block.timestamp > state.closesAt, BiddingStillOpen());

        // `pending` is empty only before the first batch, since emptying it ends the stage.
        if (state.pending.isEmpty()) state.pending = state.locks;
        Limits memory limits = Orders.limitsOf(terms);
        (Pile top, Pile book) = (below, state.checked);
        for (bytes calldata rest = batch; rest.length != 0;) {
            (top, book, rest) = _revealOne(round, limits, top, book, rest);
        }
        state.checked = book;

        emit Revealed(round, privateKey, batch);

        if (_acceptBatch(state, below, top)) _advance(round, Stage.Clearing, terms.deadlines.clearBy);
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
        _revertIf(Orders.fault(orders, Orders.limitsOf(terms), collateral));

        bytes32 ordersHash = keccak256(orders);
        _selfOpened[round][claimOf(member, collateral)][_commitment(round, member, salt, ordersHash)] = ordersHash;

        emit SelfRevealed(round, member, collateral, salt, orders);
    }

    function _hash(Terms calldata terms) internal pure returns (bytes32) {
        return keccak256(abi.encode(terms));
    }

    function _relayOne(uint32 round, uint256 slots, Pile locks, bytes calldata batch)
        private
        returns (Pile, bytes calldata)
    {
        (Claim lock, uint256 encrypted, bytes calldata rest) = batch.takeHeader();
        uint256 commitment;
        bytes calldata ciphertext;
        bytes calldata signature;
        (commitment, rest) = rest.takeUint(32);
        (ciphertext, rest) = rest.take(encrypted == 0 ? 0 : _ciphertextBytes(slots));
        (signature, rest) = rest.take(SIGNATURE_BYTES);

        bytes32 structHash = EfficientHashLib.hash(
            uint256(BID_TYPE), round, lock.amount(), commitment, uint256(EfficientHashLib.hashCalldata(ciphertext))
        );
        bytes4 refusal = _signedBy(lock.account(), structHash, signature)
            ? _tryCommit(round, slots, lock, bytes32(commitment), ciphertext)
            : BadSignature.selector;
        if (refusal == 0) return (locks.push(lock, bytes32(commitment)), rest);

        emit Skipped(round, lock.account(), refusal);
        return (locks, rest);
    }

    /// @dev On success the caller pushes the lock onto `Round.locks`.
    function _tryCommit(uint32 round, uint256 slots, Claim lock, bytes32 commitment, bytes calldata ciphertext)
        private
        returns (bytes4 refusal)
    {
        if (registry.rolesOf(lock.account()) & PROSUMER == 0) return NotAProsumer.selector;
        if (lock.amount() < bond) return BelowBond.selector;
        if (ciphertext.length != 0 && ciphertext.length != _ciphertextBytes(slots)) return BadCiphertextLength.selector;

        refusal = vault.tryLock(round, lock.account(), lock.amount());

        if (refusal == 0) emit Committed(round, lock.account(), lock.amount(), commitment, ciphertext);
    }

    /// @dev An opening that does not match its commitment gives another `top`, which `_acceptBatch` refuses.
    function _revealOne(uint32 round, Limits memory limits, Pile top, Pile book, bytes calldata batch)
        private
        returns (Pile, Pile, bytes calldata)
    {
        (Claim lock, uint256 kind, bytes calldata rest) = batch.takeHeader();
        if (kind == SEALED) {
            uint256 commitment;
            (commitment, rest) = rest.takeUint(32);
            return (top.push(lock, bytes32(commitment)), book.push(lock, Packed.tag(SEALED, bytes32(commitment))), rest);
        }
        require(kind == OPENED, Packed.MalformedBatch());

        uint256 salt;
        bytes calldata orders;
        (salt, rest) = rest.takeUint(SALT_BYTES);
        (orders, rest) = rest.take(limits.tariffs.length * Orders.SIZE);
        bytes32 ordersHash = EfficientHashLib.hashCalldata(orders);
        top = top.push(lock, _commitment(round, lock.account(), bytes16(uint128(salt)), ordersHash));

        bytes4 fault = Orders.fault(orders, limits, lock.amount());
        if (fault == 0) return (top, book.push(lock, Packed.tag(OPENED, ordersHash)), rest);

        _rounds[round].payouts = _rounds[round].payouts.push(lock, 0);
        emit Rejected(round, lock.account(), fault);
        return (top, book, rest);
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

    function _ciphertextBytes(uint256 slots) private pure returns (uint256) {
        return HPKE_OVERHEAD + SALT_BYTES + slots * Orders.SIZE;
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
