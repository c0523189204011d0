// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {EfficientHashLib} from "solady/utils/EfficientHashLib.sol";

import {Round, Stage} from "../interfaces/IRounds.sol";
import {ISealedBidMarket, Terms} from "../interfaces/ISealedBidMarket.sol";
import {Claim, claimOf} from "../libraries/Claim.sol";
import {Limits, Orders} from "../libraries/Orders.sol";
import {Pile, tagOf} from "../libraries/Pile.sol";
import {Batch, batchOf} from "../records/Batch.sol";
import {BidRecords, OPENED, Opening, ORDER_BYTES, SEALED, SignedBid} from "../records/BidRecords.sol";
import {Cursor, startOf} from "../records/Cursor.sol";
import {GridSettlement} from "../rounds/GridSettlement.sol";

/// @title SealedBids
/// @notice The commit and reveal half of `SealedBidMarket`: from locks to a book of opened orders.
abstract contract SealedBids is ISealedBidMarket, GridSettlement {
    using BidRecords for Batch;

    // solhint-disable gas-small-strings
    bytes32 private constant BID_TYPE =
        keccak256("Bid(uint32 round,bytes32 terms,uint256 collateral,bytes32 commitment,bytes ciphertext)");
    bytes32 private constant BID_WITHOUT_TERMS_TYPE =
        keccak256("Bid(uint32 round,uint256 collateral,bytes32 commitment,bytes ciphertext)");
    // solhint-enable gas-small-strings

    /// @inheritdoc ISealedBidMarket
    uint256 public immutable bond;

    /// @dev Keyed by lock and commitment, so an opening counts only for the very bid that it was checked for.
    mapping(uint32 round => mapping(Claim lock => mapping(bytes32 commitment => bytes32 ordersHash))) internal _selfOpened;

    constructor(uint256 bond_) {
        bond = bond_;
    }

    /// @inheritdoc ISealedBidMarket
    function commitUnder(uint32 round, bytes32 termsHash, uint256 collateral, bytes32 commitment, bytes calldata ciphertext)
        external
    {
        require(_rounds[round].termsHash == termsHash, WrongTerms());
        commit(round, collateral, commitment, ciphertext);
    }

    /// @inheritdoc ISealedBidMarket
    function relay(uint32 round, bytes calldata batch) external {
        Round storage state = _biddable(round);
        (Pile locks, uint256 slots, bytes32 termsHash) = (state.locks, state.slots, state.termsHash);
        SignedBid memory bid;
        for (Batch memory rest = batchOf(batch); rest.hasMore();) {
            uint256 place = rest.next;
            rest.takeSignedBid(slots, bid);
            bytes4 refusal = _isSigned(round, termsHash, bid) ? _tryLock(round, bid.lock) : BadSignature.selector;
            if (refusal == 0) locks = locks.push(bid.lock, bid.commitment);
            else emit Skipped(round, bid.lock.account(), place - Cursor.unwrap(startOf(batch)), refusal);
        }
        state.locks = locks;

        emit Relayed(round, batch);
    }

    /// @inheritdoc ISealedBidMarket
    function reveal(uint32 round, Terms calldata terms, bytes32 privateKey, Pile below, bytes calldata batch) external {
        Round storage state = _operate(round, Stage.Bidding, _hash(terms));
        require(block.timestamp > state.closesAt, BiddingStillOpen());

        // `pending` is empty only before the first batch, since emptying it ends the stage.
        if (state.pending.isEmpty()) state.pending = state.locks;
        Pile top = _revealAll(round, Orders.limitsOf(terms), below, batchOf(batch));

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
        require(orders.length == state.slots * ORDER_BYTES, BadOrdersLength());
        _revertIf(Orders.fault(startOf(orders), Orders.limitsOf(terms), collateral));

        bytes32 ordersHash = keccak256(orders);
        _selfOpened[round][claimOf(member, collateral)][_commitment(round, member, salt, ordersHash)] = ordersHash;

        emit SelfRevealed(round, member, collateral, salt, orders);
    }

    /// @inheritdoc ISealedBidMarket
    function commit(uint32 round, uint256 collateral, bytes32 commitment, bytes calldata ciphertext) public {
        Round storage state = _biddable(round);
        Claim lock = claimOf(msg.sender, collateral);
        require(ciphertext.length == BidRecords.ciphertextBytes(state.slots) || ciphertext.length == 0, BadCiphertextLength());

        state.locks = state.locks.push(lock, commitment);

        emit Committed(round, lock, commitment, ciphertext);

        _revertIf(_tryLock(round, lock));
    }

    /// @dev The bid takes no part, and its lock returns in full.
    function _reject(uint32 round, Claim lock, bytes4 reason) internal {
        _rounds[round].payouts = _rounds[round].payouts.push(lock, 0);

        emit Rejected(round, lock.account(), reason);
    }

    function _hash(Terms calldata terms) internal pure returns (bytes32) {
        return keccak256(abi.encode(terms));
    }

    /// @dev A lock that succeeds must be in `Round.locks`, and one that fails must not.
    function _tryLock(uint32 round, Claim lock) private returns (bytes4 refusal) {
        return lock.amount() < bond ? BelowBond.selector : vault.tryJoinAsProsumer(round, lock);
    }

    /// @dev Pushes the batch's locks onto `top`. An opening that does not match its commitment gives another pile than
    /// the round's, which `_acceptBatch` refuses.
    function _revealAll(uint32 round, Limits memory limits, Pile top, Batch memory batch) private returns (Pile) {
        Pile book = _rounds[round].checked;
        Opening memory bid;
        while (batch.hasMore()) {
            batch.takeOpening(limits.risks.length, bid);
            if (bid.kind == SEALED) {
                book = book.push(bid.lock, tagOf(SEALED, bid.commitment));
            } else {
                bid.commitment = _commitment(round, bid.lock.account(), bid.salt, bid.ordersHash);
                bytes4 fault = Orders.fault(bid.orders, limits, bid.lock.amount());
                if (fault == 0) book = book.push(bid.lock, tagOf(OPENED, bid.ordersHash));
                else _reject(round, bid.lock, fault);
            }
            top = top.push(bid.lock, bid.commitment);
        }
        _rounds[round].checked = book;
        return top;
    }

    function _biddable(uint32 round) private view returns (Round storage state) {
        state = _rounds[round];
        require(block.timestamp <= state.closesAt && state.stage == Stage.Bidding, BiddingClosed());
    }

    function _commitment(uint32 round, address member, bytes16 salt, bytes32 ordersHash) private view returns (bytes32) {
        return EfficientHashLib.hash(
            block.chainid, uint160(address(this)), round, uint160(member), uint256(bytes32(salt)), uint256(ordersHash)
        );
    }

    function _isSigned(uint32 round, bytes32 termsHash, SignedBid memory bid) private view returns (bool) {
        (bytes32 number, bytes32 collateral) = (bytes32(uint256(round)), bytes32(bid.lock.amount()));
        bytes32 signed = EfficientHashLib.hash(BID_TYPE, number, termsHash, collateral, bid.commitment, bid.ciphertextHash);
        address member = bid.lock.account();
        if (_keySigned(member, signed, bid.signature)) return true;

        bytes32 withoutTerms = EfficientHashLib.hash(BID_WITHOUT_TERMS_TYPE, number, collateral, bid.commitment, bid.ciphertextHash);
        return _keySigned(member, withoutTerms, bid.signature) || _walletSigned(member, signed, bid.signature);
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
