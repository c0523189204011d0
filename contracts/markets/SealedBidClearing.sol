// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {MAX_SLOTS, Round, Stage} from "../interfaces/IRounds.sol";
import {ISealedBidMarket, PaymentRule, Terms} from "../interfaces/ISealedBidMarket.sol";
import {Certificate, StoredTally, Tally} from "../libraries/Certificate.sol";
import {Exposure, Gaps, Risk, Tariff} from "../libraries/Gaps.sol";
import {Pile, tagOf} from "../libraries/Pile.sol";
import {Batch, batchOf, MalformedBatch} from "../records/Batch.sol";
import {BidRecords, OPENED, Outcome, SEALED, UNBACKED} from "../records/BidRecords.sol";
import {ENERGY_BYTES} from "../records/Cursor.sol";
import {SealedBids} from "./SealedBids.sol";

/// @title SealedBidClearing
/// @notice The clearing of `SealedBidMarket`: from a book of opened orders to booked trades.
abstract contract SealedBidClearing is SealedBids {
    using BidRecords for Batch;
    using Certificate for Tally;
    using Gaps for Exposure;

    /// @dev What a clearing keeps between its batches. One that fits a single batch stores none of it.
    /// @param short Whether the operator has declared a shortage, at which the backers could stake `grid` and `network`.
    struct Unfinished {
        bytes24 pricesHash;
        bool short;
        uint96 grid;
        uint96 network;
        StoredTally[MAX_SLOTS] tallies;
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

    constructor(address subsidy) {
        subsidyAccount = subsidy;
    }

    /// @inheritdoc ISealedBidMarket
    function declareShortage(uint32 round) external {
        _operate(round, Stage.Clearing, _rounds[round].termsHash);
        (uint256 grid, uint256 network) = (_lockable(gridAccount), _lockable(networkAccount));
        Unfinished storage unfinished = _unfinished[round];
        require(!unfinished.short && unfinished.pricesHash == 0, NoShortage());

        // Safe: all balances together fit 88 bits.
        (unfinished.short, unfinished.grid, unfinished.network) = (true, uint96(grid), uint96(network));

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
        bytes24 pricesHash = bytes24(keccak256(abi.encode(prices, fallbacks)));
        _resume(pass, pricesHash);

        _clearMembers(pass, terms.deadlines.selfRevealBy, batchOf(batch), batchOf(orders));
        _sumUp(pass, terms);
        bool finished = _acceptBatch(state, below, pass.top);
        state.checked = pass.queue;
        _reserves[round] = pass.reserves;

        emit Cleared(round, prices, fallbacks, batch);

        if (finished) _finish(pass, terms);
        else _suspend(pass, pricesHash);
    }

    function _clearMembers(Clearing memory pass, uint256 selfRevealBy, Batch memory batch, Batch memory orders) private {
        Outcome memory bid;
        while (batch.hasMore()) {
            batch.takeOutcome(orders, pass.tallies.length, bid);
            if (bid.kind == OPENED) {
                pass.top = pass.top.push(bid.lock, tagOf(OPENED, bid.ordersHash));
            } else if (!_takeUnusual(pass, selfRevealBy, bid)) {
                continue;
            }
            _book(pass, bid);
        }
        require(!orders.hasMore(), MalformedBatch());
    }

    /// @dev Returns whether a bid takes part that the operator left sealed, or leaves out. It does if its member has
    /// opened it and the backers can cover it.
    function _takeUnusual(Clearing memory pass, uint256 selfRevealBy, Outcome memory bid) private returns (bool) {
        pass.top = pass.top.push(bid.lock, bid.kind == UNBACKED ? bid.proof : tagOf(SEALED, bid.proof));
        if (bid.kind == UNBACKED) {
            require(_unfinished[pass.round].short, NoShortage());
            _reject(pass.round, bid.lock, NotBacked.selector);
            return false;
        }

        bytes32 selfOpened = _selfOpened[pass.round][bid.lock][bid.proof];
        if (bid.kind == SEALED) {
            require(block.timestamp > selfRevealBy, SelfRevealStillOpen(bid.lock.account()));
            require(selfOpened == 0, BidDropped(bid.lock.account()));
            pass.queue = _forfeit(pass.queue, pass.reserves, bid.lock, bond);
            return false;
        }
        require(selfOpened == bid.ordersHash, NotSelfRevealed(bid.lock.account()));
        return true;
    }

    function _finish(Clearing memory pass, Terms calldata terms) private {
        uint256 subsidy;
        for (uint256 slot; slot < pass.tallies.length; ++slot) {
            subsidy += pass.tallies[slot].close();
        }
        if (_unfinished[pass.round].short) _requireShortage(pass, terms);

        _stake(pass.round, subsidyAccount, subsidy);
        _startDelivery(pass.round, terms.delivery);
    }

    function _suspend(Clearing memory pass, bytes24 pricesHash) private {
        Unfinished storage unfinished = _unfinished[pass.round];
        unfinished.pricesHash = pricesHash;
        for (uint256 slot; slot < pass.tallies.length; ++slot) {
            unfinished.tallies[slot] = pass.tallies[slot].toStored();
        }
    }

    function _resume(Clearing memory pass, bytes24 pricesHash) private view {
        Unfinished storage unfinished = _unfinished[pass.round];
        if (unfinished.pricesHash == 0) return;
        require(unfinished.pricesHash == pricesHash, BadPrices());
        for (uint256 slot; slot < pass.tallies.length; ++slot) {
            pass.tallies[slot].resume(unfinished.tallies[slot]);
        }
    }

    /// @dev One more bid raises a slot's volume by the order limit at most. Which bids are left out, the audit checks.
    function _requireShortage(Clearing memory pass, Terms calldata terms) private view {
        Exposure memory more;
        for (uint256 slot; slot < pass.tariffs.length; ++slot) {
            _expose(more, terms, pass.tariffs[slot], terms.orderLimit, terms.orderLimit);
        }
        Unfinished storage backing = _unfinished[pass.round];
        // Safe: exposures have under 128 bits.
        unchecked {
            (uint256 grid, uint256 network) = (pass.reserves.grid + more.grid, pass.reserves.network + more.network);
            require(grid > backing.grid || network > backing.network, NoShortage());
        }
    }

    function _lockable(address backer) private view returns (uint256) {
        return vault.lockable(backer, address(this));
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
