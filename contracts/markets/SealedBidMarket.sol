// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IRegistry} from "../interfaces/IRegistry.sol";
import {IReputation} from "../interfaces/IReputation.sol";
import {Round, Stage} from "../interfaces/IRounds.sol";
import {Deadlines, ISealedBidMarket, PaymentRule, Terms} from "../interfaces/ISealedBidMarket.sol";
import {IVault} from "../interfaces/IVault.sol";
import {Certificate, StoredTally, Tally} from "../libraries/Certificate.sol";
import {Claim} from "../libraries/Claim.sol";
import {boundsOf, Cursor} from "../libraries/Cursor.sol";
import {Exposure, Gaps, Risk, Tariff} from "../libraries/Gaps.sol";
import {Orders} from "../libraries/Orders.sol";
import {Packed} from "../libraries/Packed.sol";
import {Pile} from "../libraries/Pile.sol";
import {GridSettlement} from "../rounds/GridSettlement.sol";
import {Rounds} from "../rounds/Rounds.sol";
import {SealedBids} from "./SealedBids.sol";

/// @title SealedBidMarket
/// @notice A double auction that the operator solves and the contract checks.
contract SealedBidMarket is SealedBids {
    using Certificate for Tally;
    using Gaps for Exposure;

    /// @dev What a clearing keeps between its batches. One that fits a single batch stores none of it.
    struct Unfinished {
        bytes32 pricesHash;
        StoredTally[MAX_SLOTS] tallies;
    }

    /// @dev What a clearing batch works on, in memory.
    struct Clearing {
        uint32 round;
        Pile top;
        Pile queue;
        Reserves reserves;
        Tally[] tallies;
        uint256 booked;
        Cursor orders;
    }

    /// @dev Caps order limit × price, so that any payment fits its field with room to spare.
    uint256 private constant MAX_ORDER_VALUE = 2 ** 52;

    /// @inheritdoc ISealedBidMarket
    address public immutable subsidyAccount;

    mapping(uint32 round => Unfinished) private _unfinished;

    /// @notice The three accounts must differ, since an account joins a round's pot only once.
    constructor(
        IVault vault_,
        IRegistry registry_,
        IReputation reputation_,
        address grid,
        address network,
        address subsidy,
        uint256 bond_
    ) Rounds(vault_, registry_) GridSettlement(reputation_, grid, network) SealedBids(bond_) {
        require(subsidy != grid && subsidy != network, AccountsMustDiffer());
        subsidyAccount = subsidy;
    }

    /// @inheritdoc ISealedBidMarket
    function open(Terms calldata terms) external returns (uint32 round) {
        Deadlines calldata by = terms.deadlines;
        _checkDelivery(terms.delivery);
        require(block.timestamp < by.commitBy && by.commitBy < by.revealBy, BadTerms());
        require(by.revealBy < by.selfRevealBy && by.selfRevealBy < by.clearBy, BadTerms());
        require(by.clearBy < terms.delivery.readingsBy, BadTerms());
        require(terms.floor <= terms.ceiling && terms.draws != 0, BadTerms());
        require(terms.orderLimit != 0 && terms.orderLimit <= uint32(type(int32).max), BadTerms());
        require(terms.orderLimit * _reach(terms) <= MAX_ORDER_VALUE, BadTerms());

        round = _open(_hash(terms), terms.delivery.retail.length, by.commitBy, by.revealBy);

        emit Opened(round, terms);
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
        Tariff[] memory tariffs = Gaps.tariffs(terms.delivery);
        Clearing memory pass;
        (pass.round, pass.top, pass.queue, pass.reserves) = (round, below, state.checked, _reserves[round]);
        pass.tallies = _tallies(terms, tariffs, prices, fallbacks);
        bytes32 pricesHash = keccak256(abi.encode(prices, fallbacks));
        _resume(pass, pricesHash);

        _clearMembers(pass, terms, batch, orders);
        _sumUp(pass, terms, tariffs);
        bool finished = _acceptBatch(state, below, pass.top);
        state.checked = pass.queue;
        _reserves[round] = pass.reserves;

        emit Cleared(round, prices, fallbacks, batch);

        if (finished) _finish(pass, terms);
        else _suspend(pass, pricesHash);
    }

    /// @inheritdoc ISealedBidMarket
    function settle(uint32 round, Terms calldata terms, Pile below, bytes calldata batch) external {
        _operate(round, Stage.Delivering, _hash(terms));
        _settle(round, terms.delivery, bond, below, batch);
    }

    function _finish(Clearing memory pass, Terms calldata terms) private {
        uint256 subsidy;
        for (uint256 slot; slot < pass.tallies.length; ++slot) {
            subsidy += pass.tallies[slot].close();
        }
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

    function _clearMembers(Clearing memory pass, Terms calldata terms, bytes calldata batch, bytes calldata orders)
        private
        view
    {
        (Cursor place, Cursor end) = boundsOf(batch);
        Cursor ordersEnd;
        (pass.orders, ordersEnd) = boundsOf(orders);
        while (place < end) place = _clearMember(pass, terms, place);
        place.requireAt(end);
        pass.orders.requireAt(ordersEnd);
    }

    function _clearMember(Clearing memory pass, Terms calldata terms, Cursor record) private view returns (Cursor) {
        (Claim lock, uint256 kind, Cursor place) = record.header();
        if (kind == OPENED) {
            pass.top = pass.top.push(lock, Packed.tag(OPENED, _nextOrdersHash(pass)));
            return _clearOrders(pass, lock, place);
        }
        _takeSealed(pass, terms, lock, kind, bytes32(place.number(32)));
        return kind == SEALED ? place.skip(32) : _clearOrders(pass, lock, place.skip(32));
    }

    /// @dev Counts a member's result, queues it for settlement, and returns the place of the next record.
    function _clearOrders(Clearing memory pass, Claim lock, Cursor result) private pure returns (Cursor) {
        (int256 payment, uint256 exposure, uint256 tradedWh) = Certificate.count(pass.tallies, pass.orders, result);
        uint256 slots = pass.tallies.length;
        // Safe: there are at most 100 slots and under 2^32 members.
        unchecked {
            bytes calldata fills = result.slice(tradedWh == 0 ? 0 : slots * ENERGY_BYTES);
            pass.queue = _enqueue(pass.queue, lock, payment, exposure, fills);
            pass.orders = pass.orders.skip(slots * Orders.SIZE);
            ++pass.booked;
            return result.skip(slots * Certificate.RESULT_SIZE);
        }
    }

    function _nextOrdersHash(Clearing memory pass) private pure returns (bytes32) {
        // Safe: there are at most 100 slots.
        unchecked {
            return pass.orders.digest(pass.tallies.length * Orders.SIZE);
        }
    }

    /// @dev A bid that the operator left sealed counts if its member has opened it, and else forfeits the bond.
    function _takeSealed(Clearing memory pass, Terms calldata terms, Claim lock, uint256 kind, bytes32 commitment)
        private
        view
    {
        bytes32 selfOpened = _selfOpened[pass.round][lock][commitment];
        pass.top = pass.top.push(lock, Packed.tag(SEALED, commitment));

        if (kind == SEALED) {
            require(block.timestamp > terms.deadlines.selfRevealBy, SelfRevealStillOpen(lock.account()));
            require(selfOpened == 0, BidDropped(lock.account()));
            pass.queue = _forfeit(pass.queue, pass.reserves, lock, bond);
        } else {
            require(kind == SELF_OPENED, Packed.MalformedBatch());
            require(selfOpened == _nextOrdersHash(pass), NotSelfRevealed(lock.account()));
        }
    }

    /// @dev Checks the prices against the batch's orders, and reserves what its trades can cost the grid and the network.
    function _sumUp(Clearing memory pass, Terms calldata terms, Tariff[] memory tariffs) private pure {
        Exposure memory exposure;
        uint256 soldWh;
        for (uint256 slot; slot < tariffs.length; ++slot) {
            (Tally memory tally, Tariff memory tariff) = (pass.tallies[slot], tariffs[slot]);
            tally.checkPrice();
            exposure.expose(tariff, int256(tally.sold));
            exposure.expose(tariff, -int256(tally.bought));
            soldWh += tally.sold;
        }
        exposure.exposeToCharge(terms.delivery, soldWh);
        _reserve(pass.reserves, exposure, uint32(pass.booked));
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

    /// @dev The width of the narrowest range of prices that holds zero, the floor and the ceiling.
    function _reach(Terms calldata terms) private pure returns (uint256) {
        (int256 floor, int256 ceiling) = (terms.floor, terms.ceiling);
        return uint256((ceiling > 0 ? ceiling : int256(0)) - (floor < 0 ? floor : int256(0)));
    }
}
