// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {EfficientHashLib} from "solady/utils/EfficientHashLib.sol";

import {Member, PRODUCER, PROSUMER} from "../interfaces/IRegistry.sol";
import {Round, Stage} from "../interfaces/IRounds.sol";
import {IWindMarket, Step, WindTerms} from "../interfaces/IWindMarket.sol";
import {Claim, claimOf} from "../libraries/Claim.sol";
import {Packed} from "../libraries/Packed.sol";
import {Pile} from "../libraries/Pile.sol";
import {WindOffers} from "../libraries/WindOffers.sol";
import {ONE, WindPlan} from "../libraries/WindPlan.sol";
import {MeteredRounds} from "../rounds/MeteredRounds.sol";
import {WindReputation} from "./WindReputation.sol";

/// @title WindBook
/// @notice The half of `WindMarket` before delivery: terms, offers, the plan and the ranking.
abstract contract WindBook is IWindMarket, MeteredRounds, WindReputation {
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
    uint256 private constant MAX_SURCHARGE = 10 * ONE;
    uint256 private constant PLACE_BYTES = 2;
    uint256 private constant TERMS_FIELDS_BYTES = 15 * 32;

    /// @inheritdoc IWindMarket
    address public immutable gridAccount;
    /// @inheritdoc IWindMarket
    address public immutable networkAccount;

    mapping(uint32 round => Book) internal _books;
    /// @dev Piles of offers with the best on top.
    mapping(uint32 round => Pile[MAX_RUNS]) internal _runs;

    constructor(address grid, address network) {
        require(grid != network && grid != address(0) && network != address(0), AccountsMustDiffer());
        gridAccount = grid;
        networkAccount = network;
    }

    /// @inheritdoc IWindMarket
    function open(WindTerms calldata terms) external returns (uint32 round) {
        uint256 slots = terms.dayAheadPrices.length / WindPlan.PRICE_BYTES;
        require(slots != 0 && slots <= MAX_SLOTS, BadTerms());
        require(terms.dayAheadPrices.length == slots * WindPlan.PRICE_BYTES, BadTerms());
        require(block.timestamp < terms.offerBy && terms.offerBy < terms.planBy, BadTerms());
        require(terms.planBy < terms.start && terms.slotSeconds != 0, BadTerms());
        require(terms.start + slots * terms.slotSeconds <= terms.readingsBy, BadTerms());
        require(terms.readingsBy < terms.settleBy && terms.settleBy <= block.timestamp + MAX_LIFETIME, BadTerms());
        require(terms.capacity != 0 && terms.capacity >> 31 == 0, BadTerms());
        require((terms.penalty | terms.maxCharge | terms.maxRebate) >> 39 == 0, BadTerms());
        require(terms.floor != type(int40).min && terms.surcharge <= MAX_SURCHARGE, BadTerms());
        require(terms.reputation == producerScore(terms.producer), BadTerms());
        require(registry.memberOf(terms.producer).roles & PRODUCER != 0, NotTheProducer());
        require(terms.producer != gridAccount && terms.producer != networkAccount, AccountsMustDiffer());

        // One deadline serves plan and ranking, which spares the producer a write.
        round = _open(_hash(terms), slots, terms.offerBy, terms.start);
        _books[round] =
            Book(terms.penalty, terms.maxCharge, terms.maxRebate, terms.readingsBy, terms.settleBy, 0, Step.Reporting);

        emit Opened(round, terms);

        _stake(round, gridAccount, WindPlan.gridCollateral(terms));
        _stake(round, networkAccount, WindPlan.networkCollateral(terms));
    }

    /// @inheritdoc IWindMarket
    function offer(uint32 round, bytes calldata offers) external {
        Round storage state = _rounds[round];
        // A round that does not exist closed at time zero, and no round leaves `Bidding` before its close.
        require(block.timestamp <= state.closesAt, BiddingClosed());
        Member memory member = registry.memberOf(msg.sender);
        require(member.roles & PROSUMER != 0, NotAProsumer());

        Book storage book = _books[round];
        uint256 collateral =
            WindOffers.collateral(offers, state.slots, int256(uint256(book.penalty)), int256(uint256(book.maxCharge)));
        bytes32 tag = WindOffers.tag(_rankingKey(member.index), EfficientHashLib.hashCalldata(offers));

        emit Offered(round, _lock(round, collateral, tag), tag, offers);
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

        emit Planned(round, _lock(round, WindPlan.collateral(plan, terms), 0), plan);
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
            _runs[round][book.runCount++] = _sortedRun(entries, order);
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

    function _lock(uint32 round, uint256 amount, bytes32 tag) private returns (Claim lock) {
        bytes4 refusal = vault.tryLock(round, msg.sender, amount);
        require(refusal == 0, StakeRefused(msg.sender, amount, refusal));

        lock = claimOf(msg.sender, amount);
        _rounds[round].locks = _rounds[round].locks.push(lock, tag);
    }

    /// @dev Keys that strictly rise from zero name no offer twice and nothing but offers. As there are as many
    /// places as offers, none is left out.
    function _sortedRun(bytes32[2][] calldata entries, bytes calldata order) private pure returns (Pile run) {
        uint256 lastKey;
        for (uint256 end = order.length; end != 0; end -= PLACE_BYTES) {
            uint256 place = Packed.uintAt(order, end - PLACE_BYTES, PLACE_BYTES);
            require(place < entries.length, BadRanking());
            bytes32[2] calldata entry = entries[place];
            require(WindOffers.keyOf(entry[1]) > lastKey, BadRanking());

            lastKey = WindOffers.keyOf(entry[1]);
            run = run.push(Claim.wrap(uint256(entry[0])), entry[1]);
        }
    }
}
