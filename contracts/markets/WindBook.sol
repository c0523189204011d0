// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {EfficientHashLib} from "solady/utils/EfficientHashLib.sol";

import {PRODUCER} from "../interfaces/IRegistry.sol";
import {Round, Stage} from "../interfaces/IRounds.sol";
import {IWindMarket, Step, WindTerms} from "../interfaces/IWindMarket.sol";
import {Claim, claimOf} from "../libraries/Claim.sol";
import {Pile} from "../libraries/Pile.sol";
import {WindOffers} from "../libraries/WindOffers.sol";
import {WindPlan} from "../libraries/WindPlan.sol";
import {Batch, batchOf} from "../records/Batch.sol";
import {Cursor, startOf} from "../records/Cursor.sol";
import {SignedOffers, WindRecords} from "../records/WindRecords.sol";
import {OFFER_BYTES} from "../records/WindSlots.sol";
import {WindCheck} from "../terms/WindCheck.sol";
import {WindReputation} from "./WindReputation.sol";

/// @title WindBook
/// @notice The half of `WindMarket` before delivery: terms, offers, the plan and the ranking.
abstract contract WindBook is IWindMarket, WindReputation {
    using WindRecords for Batch;

    /// @dev What steps that are not given the terms need of them, in one word.
    struct Book {
        uint40 penalty;
        uint40 maxCharge;
        uint40 maxRebate;
        uint40 readingsBy;
        uint40 settleBy;
        uint8 runCount;
        Step step;
    }

    uint256 private constant MAX_RUNS = 64;
    uint256 private constant PLACE_BYTES = 2;
    uint256 private constant TERMS_FIELDS_BYTES = 15 * 32;
    // solhint-disable-next-line gas-small-strings
    bytes32 private constant OFFERS_TYPE = keccak256("Offers(uint32 round,bytes32 terms,bytes offers)");

    /// @inheritdoc IWindMarket
    address public immutable gridAccount;
    /// @inheritdoc IWindMarket
    address public immutable networkAccount;
    WindCheck private immutable _terms;

    mapping(uint32 round => Book) internal _books;
    /// @dev Piles of offers with the best on top.
    mapping(uint32 round => Pile[MAX_RUNS]) internal _runs;

    constructor(address grid, address network) {
        require(grid != network && grid != address(0) && network != address(0), AccountsMustDiffer());
        gridAccount = grid;
        networkAccount = network;
        _terms = new WindCheck(registry);
    }

    /// @inheritdoc IWindMarket
    function open(WindTerms calldata terms) external returns (uint32 round) {
        uint40 vetoBy = _terms.check(terms);
        require(terms.reputation == producerScore(terms.producer), BadTerms());
        require(registry.memberOf(terms.producer).roles & PRODUCER != 0, NotTheProducer());
        require(terms.producer != gridAccount && terms.producer != networkAccount, AccountsMustDiffer());

        // One deadline serves plan and ranking, which spares the producer a write.
        round = _open(_hash(terms), WindPlan.slotsOf(terms), terms.offerBy, terms.start);
        _books[round] =
            Book(terms.penalty, terms.maxCharge, terms.maxRebate, terms.readingsBy, terms.settleBy, 0, Step.Reporting);

        emit Opened(round, terms);

        _allowVeto(round, vetoBy);
        _stake(round, gridAccount, WindPlan.gridCollateral(terms));
        _stake(round, networkAccount, WindPlan.networkCollateral(terms));
    }

    /// @inheritdoc IWindMarket
    function offerUnder(uint32 round, bytes32 termsHash, bytes calldata offers) external {
        Round storage state = _offerable(round);
        require(state.termsHash == termsHash, WrongTerms());
        _offer(round, state, offers);
    }

    /// @inheritdoc IWindMarket
    function offer(uint32 round, bytes calldata offers) external {
        _offer(round, _offerable(round), offers);
    }

    /// @inheritdoc IWindMarket
    function relay(uint32 round, bytes calldata batch) external {
        Round storage state = _offerable(round);
        (uint256 slots, bytes32 termsHash) = (state.slots, state.termsHash);
        for (Batch memory rest = batchOf(batch); rest.hasMore();) {
            SignedOffers memory signed = rest.takeSignedOffers(slots);
            bytes32 offersHash = signed.offers.digest(slots * OFFER_BYTES);
            bytes32 structHash = EfficientHashLib.hash(OFFERS_TYPE, bytes32(uint256(round)), termsHash, offersHash);

            bytes4 refusal = BadSignature.selector;
            address prosumer = signed.prosumer;
            if (_keySigned(prosumer, structHash, signed.signature) || _walletSigned(prosumer, structHash, signed.signature)) {
                (, refusal) = _tryOffer(round, state, prosumer, signed.offers, offersHash);
            }
            if (refusal != 0) emit Skipped(round, prosumer, refusal);
        }
    }

    /// @inheritdoc IWindMarket
    function postPlan(uint32 round, WindTerms calldata terms, bytes calldata plan) external {
        Round storage state = _rounds[round];
        bytes32 termsHash = _hash(terms);
        require(state.stage == Stage.Bidding, WrongStage(state.stage));
        require(state.termsHash == termsHash, WrongTerms());
        require(msg.sender == terms.producer, NotTheProducer());
        require(block.timestamp > state.closesAt, BiddingStillOpen());
        require(block.timestamp <= terms.planBy, DeadlinePassed());

        (state.stage, state.termsHash) = (Stage.Clearing, _withPlan(termsHash, plan));

        Claim lock = claimOf(msg.sender, WindPlan.collateral(plan, terms));
        _requireLocked(lock, vault.tryLock(round, msg.sender, lock.amount()));
        state.locks = state.locks.push(lock, 0);

        emit Planned(round, lock, plan);
    }

    /// @inheritdoc IWindMarket
    function rank(uint32 round, Pile below, bytes32[2][] calldata entries, bytes calldata order) external {
        Round storage state = _operate(round, Stage.Clearing, _rounds[round].termsHash);
        Book storage book = _books[round];

        // `pending` is empty only before the first batch, since emptying it ends the stage.
        if (state.pending.isEmpty()) state.pending = state.locks;
        Pile top = below;
        uint256 offers;
        for (uint256 i; i < entries.length; ++i) {
            bytes32[2] calldata entry = entries[i];
            top = top.push(Claim.wrap(uint256(entry[0])), entry[1]);
            if (entry[1] != 0) ++offers;
        }
        bool finished = _acceptBatch(state, below, top);
        require(order.length == offers * PLACE_BYTES, BadRanking());
        if (offers != 0) {
            require(book.runCount < MAX_RUNS, BadRanking());
            _runs[round][book.runCount++] = _sortedRun(entries, batchOf(order));
        }

        emit Ranked(round, entries.length, order);

        if (finished) _advance(round, Stage.Delivering, book.settleBy);
    }

    /// @dev Hashes the fixed-size fields as they lie in the call, which is far cheaper than `abi.encode`.
    function _hash(WindTerms calldata terms) internal pure returns (bytes32) {
        bytes32 fields;
        // solhint-disable-next-line no-inline-assembly
        assembly ("memory-safe") {
            let free := mload(0x40)
            calldatacopy(free, terms, TERMS_FIELDS_BYTES)
            fields := keccak256(free, TERMS_FIELDS_BYTES)
        }
        return EfficientHashLib.hash(fields, EfficientHashLib.hashCalldata(terms.dayAheadPrices));
    }

    function _withPlan(bytes32 termsHash, bytes calldata plan) internal pure returns (bytes32) {
        return EfficientHashLib.hash(termsHash, EfficientHashLib.hashCalldata(plan));
    }

    function _offer(uint32 round, Round storage state, bytes calldata offers) private {
        require(offers.length == state.slots * OFFER_BYTES, BadOffers());
        (Claim lock, bytes4 refusal) = _tryOffer(round, state, msg.sender, startOf(offers), EfficientHashLib.hashCalldata(offers));
        require(refusal != NotAProsumer.selector, NotAProsumer());
        _requireLocked(lock, refusal);
    }

    function _tryOffer(uint32 round, Round storage state, address prosumer, Cursor offers, bytes32 offersHash)
        private
        returns (Claim lock, bytes4 refusal)
    {
        (, uint256 index) = registry.meterOf(prosumer);
        if (index == 0) return (lock, NotAProsumer.selector);

        (Book storage book, uint256 slots) = (_books[round], state.slots);
        lock = claimOf(prosumer, WindOffers.collateral(offers, slots, int256(uint256(book.penalty)), int256(uint256(book.maxCharge))));
        bytes32 tag = WindOffers.tag(_rankingKey(uint32(index)), offersHash);
        refusal = vault.tryJoinAsProsumer(round, lock);
        if (refusal != 0) return (lock, refusal);

        state.locks = state.locks.push(lock, tag);

        emit Offered(round, lock, tag, offers.slice(slots * OFFER_BYTES));
    }

    function _offerable(uint32 round) private view returns (Round storage state) {
        state = _rounds[round];
        require(block.timestamp <= state.closesAt && state.stage == Stage.Bidding, BiddingClosed());
    }

    function _requireLocked(Claim lock, bytes4 refusal) private pure {
        require(refusal == 0, StakeRefused(lock.account(), lock.amount(), refusal));
    }

    /// @dev Keys that strictly rise from zero name no offer twice and nothing but offers. As there are as many
    /// places as offers, none is left out.
    function _sortedRun(bytes32[2][] calldata entries, Batch memory order) private pure returns (Pile run) {
        uint256 lastKey;
        while (order.hasMore()) {
            uint256 place = order.takeLast(PLACE_BYTES).number(PLACE_BYTES);
            require(place < entries.length, BadRanking());
            bytes32[2] calldata entry = entries[place];
            require(WindOffers.keyOf(entry[1]) > lastKey, BadRanking());

            lastKey = WindOffers.keyOf(entry[1]);
            run = run.push(Claim.wrap(uint256(entry[0])), entry[1]);
        }
    }
}
