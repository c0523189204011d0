// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";

import {MAX_SLOTS, Round, Stage} from "../interfaces/IRounds.sol";
import {ISealedBidMarket, PaymentRule, Terms} from "../interfaces/ISealedBidMarket.sol";
import {Certificate, StoredTally, Tally} from "../libraries/Certificate.sol";
import {Exposure, Gaps, Risk, Tariff} from "../libraries/Gaps.sol";
import {Pile, tagOf} from "../libraries/Pile.sol";
import {Batch, batchOf, MalformedBatch} from "../records/Batch.sol";
import {BACKED, BidRecords, GRID, OPENED, orderAt, Outcome, SEALED} from "../records/BidRecords.sol";
import {ENERGY_BYTES} from "../records/Cursor.sol";
import {SealedBids} from "./SealedBids.sol";

/// @title SealedBidClearing
/// @notice The clearing of `SealedBidMarket`: from a book of opened orders to booked trades.
abstract contract SealedBidClearing is SealedBids {
    using BidRecords for Batch;
    using Certificate for Tally;
    using Gaps for Exposure;

    /// @dev What a clearing keeps between its batches. One that fits a single batch stores none of it.
    struct Unfinished {
        bytes32 pricesHash;
        StoredTally[MAX_SLOTS] tallies;
    }

    /// @dev What the backers could stake when a shortage was declared. A backer's reserve must pass its threshold:
    /// then even the smallest bid that was left out on its account might not have been covered.
    struct Backing {
        bool short;
        uint96 grid;
        uint96 network;
        int128 gridThreshold;
        int128 networkThreshold;
    }

    /// @dev What a clearing batch works on, in memory. `booked` counts the members that it has queued.
    struct Clearing {
        uint32 round;
        Pile top;
        Pile queue;
        Reserves reserves;
        Tariff[] tariffs;
        Tally[] tallies;
        uint256 booked;
    }

    /// @inheritdoc ISealedBidMarket
    address public immutable subsidyAccount;

    mapping(uint32 round => Unfinished) private _unfinished;
    mapping(uint32 round => Backing) private _backings;

    constructor(address subsidy) {
        subsidyAccount = subsidy;
    }

    /// @inheritdoc ISealedBidMarket
    function declareShortage(uint32 round) external {
        _operate(round, Stage.Clearing, _rounds[round].termsHash);
        (uint256 grid, uint256 network) = (_lockable(gridAccount), _lockable(networkAccount));
        require(_unfinished[round].pricesHash == 0, NoShortage());

        // Safe: all balances together fit 88 bits.
        _backings[round] = Backing(true, uint96(grid), uint96(network), type(int128).min, type(int128).min);

        emit Shortage(round, grid, network);
    }

    /// @inheritdoc ISealedBidMarket
    function clear(
        uint32 round,
        Terms calldata terms,
        int40[] calldata prices,
        uint128 fallbacks,
        Pile below,
        bytes calldata batch,
        bytes calldata orders
    ) external {
        Round storage state = _operate(round, Stage.Clearing, _hash(terms));
        Clearing memory pass;
        (pass.round, pass.top, pass.queue, pass.reserves) = (round, below, state.checked, _reserves[round]);
        pass.tariffs = Gaps.tariffs(terms.delivery);
        pass.tallies = _tallies(terms, pass.tariffs, prices, fallbacks);
        bytes32 pricesHash = keccak256(abi.encode(prices, fallbacks));
        _resume(pass, pricesHash);

        _clearMembers(pass, terms, batchOf(batch), batchOf(orders));
        _sumUp(pass, terms);
        bool finished = _acceptBatch(state, below, pass.top);
        state.checked = pass.queue;
        _reserves[round] = pass.reserves;

        emit Cleared(round, prices, fallbacks, batch);

        if (finished) _finish(pass, terms);
        else _suspend(pass, pricesHash);
    }

    function _clearMembers(Clearing memory pass, Terms calldata terms, Batch memory batch, Batch memory orders) private {
        Outcome memory bid;
        while (batch.hasMore()) {
            batch.takeOutcome(orders, pass.tallies.length, bid);
            if (bid.kind == OPENED) {
                pass.top = pass.top.push(bid.lock, tagOf(OPENED, bid.ordersHash));
                _decide(pass, terms, bid);
            } else if (_takeSealed(pass, terms, bid)) {
                _decide(pass, terms, bid);
            }
        }
        require(!orders.hasMore(), MalformedBatch());
    }

    /// @dev With two callers it is not inlined, so the loop over slots has the stack to itself, and costs less.
    function _decide(Clearing memory pass, Terms calldata terms, Outcome memory bid) private {
        if (bid.shortBacker == BACKED) _book(pass, bid);
        else _leaveOut(pass, terms, bid);
    }

    function _leaveOut(Clearing memory pass, Terms calldata terms, Outcome memory bid) private {
        Backing storage backing = _backings[pass.round];
        require(backing.short, NoShortage());

        // An order raises its slot's volume by its own size at most.
        Exposure memory more;
        for (uint256 slot; slot < pass.tariffs.length; ++slot) {
            uint256 wh = orderAt(bid.orders, slot).wh();
            _expose(more, terms, pass.tariffs[slot], wh, wh);
        }
        if (bid.shortBacker == GRID) backing.gridThreshold = _threshold(backing.gridThreshold, backing.grid, more.grid);
        else backing.networkThreshold = _threshold(backing.networkThreshold, backing.network, more.network);

        _reject(pass.round, bid.lock, NotBacked.selector);
    }

    function _finish(Clearing memory pass, Terms calldata terms) private {
        uint256 subsidy;
        for (uint256 slot; slot < pass.tallies.length; ++slot) {
            subsidy += pass.tallies[slot].close();
        }
        _requireShortage(pass);

        _stake(pass.round, subsidyAccount, subsidy);
        _startDelivery(pass.round, terms.delivery);
    }

    function _suspend(Clearing memory pass, bytes32 pricesHash) private {
        Unfinished storage unfinished = _unfinished[pass.round];
        unfinished.pricesHash = pricesHash;
        for (uint256 slot; slot < pass.tallies.length; ++slot) {
            unfinished.tallies[slot] = pass.tallies[slot].toStored();
        }
    }

    function _resume(Clearing memory pass, bytes32 pricesHash) private view {
        Unfinished storage unfinished = _unfinished[pass.round];
        if (unfinished.pricesHash == 0) return;
        require(unfinished.pricesHash == pricesHash, BadPrices());
        for (uint256 slot; slot < pass.tallies.length; ++slot) {
            pass.tallies[slot].resume(unfinished.tallies[slot]);
        }
    }

    /// @dev Returns whether a bid that the operator left sealed was opened by its member. If not, it forfeits the bond.
    function _takeSealed(Clearing memory pass, Terms calldata terms, Outcome memory bid) private view returns (bool opened) {
        bytes32 selfOpened = _selfOpened[pass.round][bid.lock][bid.commitment];
        pass.top = pass.top.push(bid.lock, tagOf(SEALED, bid.commitment));

        opened = bid.kind != SEALED;
        if (opened) {
            require(selfOpened == bid.ordersHash, NotSelfRevealed(bid.lock.account()));
        } else {
            require(block.timestamp > terms.deadlines.selfRevealBy, SelfRevealStillOpen(bid.lock.account()));
            require(selfOpened == 0, BidDropped(bid.lock.account()));
            pass.queue = _forfeit(pass.queue, pass.reserves, bid.lock, bond);
        }
    }

    /// @dev Which bids are left out, of those that may be, the audit checks.
    function _requireShortage(Clearing memory pass) private view {
        Backing storage backing = _backings[pass.round];
        if (!backing.short) return;
        (int256 grid, int256 network) = (int256(uint256(pass.reserves.grid)), int256(uint256(pass.reserves.network)));
        require(grid > backing.gridThreshold && network > backing.networkThreshold, NoShortage());
    }

    function _lockable(address backer) private view returns (uint256) {
        return vault.lockable(backer, address(this));
    }

    /// @dev Safe: a stake has 88 bits, and one bid's exposure under 80.
    function _threshold(int128 soFar, uint256 lockable, uint256 more) private pure returns (int128) {
        unchecked {
            return int128(Math.max(soFar, int256(lockable) - int256(more)));
        }
    }

    /// @dev Counts a member's result, and queues it for settlement.
    function _book(Clearing memory pass, Outcome memory bid) private pure {
        (int256 payment, uint256 exposure, uint256 tradedWh) = Certificate.count(pass.tallies, bid);
        // Safe: there are at most 100 slots and under 2^32 members.
        unchecked {
            bytes32 fillsHash = tradedWh == 0 ? bytes32(0) : bid.fills.digest(pass.tallies.length * ENERGY_BYTES);
            pass.queue = _enqueue(pass.queue, bid.lock, payment, exposure, fillsHash);
            ++pass.booked;
        }
    }

    /// @dev Checks the prices against the batch's orders, and reserves what its trades can cost the grid and the network.
    function _sumUp(Clearing memory pass, Terms calldata terms) private pure {
        Exposure memory exposure;
        for (uint256 slot; slot < pass.tariffs.length; ++slot) {
            Tally memory tally = pass.tallies[slot];
            tally.checkPrice();
            _expose(exposure, terms, pass.tariffs[slot], tally.sold, tally.bought);
        }
        _reserve(pass.reserves, exposure, uint32(pass.booked));
    }

    function _expose(Exposure memory exposure, Terms calldata terms, Tariff memory tariff, uint256 soldWh, uint256 boughtWh)
        private
        pure
    {
        exposure.expose(tariff, int256(soldWh));
        exposure.expose(tariff, -int256(boughtWh));
        exposure.exposeToCharge(terms.delivery, soldWh);
    }

    function _tallies(Terms calldata terms, Tariff[] memory tariffs, int40[] calldata prices, uint128 fallbacks)
        private
        pure
        returns (Tally[] memory tallies)
    {
        (int256 floor, int256 ceiling, PaymentRule rule) = (terms.floor, terms.ceiling, terms.rule);
        require(prices.length == tariffs.length && fallbacks >> prices.length == 0, BadPrices());
        require(fallbacks == 0 || rule == PaymentRule.LockBounded, BadPrices());

        (uint256 span, uint256 maxCharge) = (uint256(ceiling - floor), terms.delivery.maxCharge);
        tallies = new Tally[](prices.length);
        for (uint256 slot; slot < prices.length; ++slot) {
            Tally memory tally = tallies[slot];
            (tally.price, tally.rule) = (prices[slot], (fallbacks >> slot) & 1 == 0 ? rule : PaymentRule.Uniform);
            (tally.slot, tally.floor, tally.ceiling, tally.high) = (slot, floor, ceiling, span);
            if (rule == PaymentRule.OrderBounded) tally.reach = span;
            Risk memory risk = Gaps.risk(tariffs[slot], maxCharge);
            (tally.sellerRisk, tally.buyerRisk) = (risk.selling, risk.buying);
        }
    }
}
