// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {EfficientHashLib} from "solady/utils/EfficientHashLib.sol";

import {IRegistry} from "../interfaces/IRegistry.sol";
import {IReputation} from "../interfaces/IReputation.sol";
import {Round, Stage} from "../interfaces/IRounds.sol";
import {Deadlines, ISealedBidMarket, PaymentRule, Terms} from "../interfaces/ISealedBidMarket.sol";
import {IVault} from "../interfaces/IVault.sol";
import {Certificate, StoredTally, Tally} from "../libraries/Certificate.sol";
import {Claim} from "../libraries/Claim.sol";
import {Exposure, Gaps, Tariff} from "../libraries/Gaps.sol";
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
    using Packed for bytes;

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
        Tariff[] tariffs;
    }

    uint256 private constant ADJUSTMENT_BYTES = 8;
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
        bytes calldata batch
    ) external {
        Round storage state = _operate(round, Stage.Clearing, _hash(terms));
        Clearing memory pass = Clearing(
            round, below, state.checked, _reserves[round], _tallies(terms, prices, fallbacks), Gaps.tariffs(terms.delivery)
        );
        bytes32 pricesHash = keccak256(abi.encode(prices, fallbacks));
        _resume(pass, pricesHash);

        for (bytes calldata rest = batch; rest.length != 0;) {
            rest = _clearMember(pass, terms, rest);
        }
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
            subsidy += pass.tallies[slot].close(slot);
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

    function _clearMember(Clearing memory pass, Terms calldata terms, bytes calldata batch)
        private
        view
        returns (bytes calldata)
    {
        (Claim lock, uint256 kind, bytes calldata rest) = batch.takeHeader();
        require(kind <= SELF_OPENED, Packed.MalformedBatch());

        bytes32 selfOpened;
        if (kind != OPENED) {
            uint256 commitment;
            (commitment, rest) = rest.takeUint(32);
            pass.top = pass.top.push(lock, Packed.tag(SEALED, bytes32(commitment)));
            selfOpened = _selfOpened[pass.round][lock][bytes32(commitment)];
        }
        if (kind == SEALED) {
            require(block.timestamp > terms.deadlines.selfRevealBy, SelfRevealStillOpen(lock.account()));
            require(selfOpened == 0, BidDropped(lock.account()));
            pass.queue = _forfeit(pass.queue, pass.reserves, lock, bond);
            return rest;
        }

        bytes calldata result;
        (result, rest) = rest.take(pass.tallies.length * (Orders.SIZE + ENERGY_BYTES + ADJUSTMENT_BYTES));
        bytes32 ordersHash = EfficientHashLib.hashCalldata(result[:pass.tallies.length * Orders.SIZE]);
        if (kind == OPENED) pass.top = pass.top.push(lock, Packed.tag(OPENED, ordersHash));
        else require(selfOpened == ordersHash, NotSelfRevealed(lock.account()));

        _clearOrders(pass, terms, lock, result);
        return rest;
    }

    /// @dev `result` is the member's orders, then its fills, then its adjustments.
    function _clearOrders(Clearing memory pass, Terms calldata terms, Claim lock, bytes calldata result) private pure {
        uint256 slots = pass.tallies.length;
        Exposure memory exposure;
        int256 payment;
        uint256 soldWh;
        bool trades;
        // Safe: fills have 31 bits, prices 40 and adjustments 63, and there are at most 100 slots.
        unchecked {
            bytes calldata fills = result[slots * Orders.SIZE:slots * (Orders.SIZE + ENERGY_BYTES)];
            for (uint256 slot; slot < slots; ++slot) {
                Tally memory tally = pass.tallies[slot];
                int256 fill = fills.intAt(slot * ENERGY_BYTES, ENERGY_BYTES);
                int256 adjustment = result.intAt(result.length - (slots - slot) * ADJUSTMENT_BYTES, ADJUSTMENT_BYTES);
                (int256 quantity, int256 price) = Orders.read(result, slot, tally.floor);
                tally.count(slot, quantity, price, fill, adjustment);

                payment += fill * tally.price + adjustment;
                if (fill == 0) continue;
                trades = true;
                exposure.expose(pass.tariffs[slot], fill);
                if (fill > 0) soldWh += uint256(fill);
            }
            exposure.exposeToCharge(terms.delivery, soldWh);
            pass.queue = _book(pass.queue, pass.reserves, lock, payment, exposure, trades ? fills : fills[:0]);
        }
    }

    function _tallies(Terms calldata terms, int40[] calldata prices, uint128 fallbacks)
        private
        pure
        returns (Tally[] memory tallies)
    {
        (int256 floor, int256 ceiling, PaymentRule rule) = (terms.floor, terms.ceiling, terms.rule);
        require(prices.length == terms.delivery.retail.length && fallbacks >> prices.length == 0, BadPrices());
        require(fallbacks == 0 || rule == PaymentRule.LockBounded, BadPrices());

        tallies = new Tally[](prices.length);
        for (uint256 slot; slot < prices.length; ++slot) {
            Tally memory tally = tallies[slot];
            (tally.price, tally.rule) = (prices[slot], (fallbacks >> slot) & 1 == 0 ? rule : PaymentRule.Uniform);
            (tally.floor, tally.ceiling, tally.low, tally.high) = (floor, ceiling, floor, ceiling);
        }
    }

    /// @dev The width of the narrowest range of prices that holds zero, the floor and the ceiling.
    function _reach(Terms calldata terms) private pure returns (uint256) {
        (int256 floor, int256 ceiling) = (terms.floor, terms.ceiling);
        return uint256((ceiling > 0 ? ceiling : int256(0)) - (floor < 0 ? floor : int256(0)));
    }
}
