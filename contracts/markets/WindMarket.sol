// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {EfficientHashLib} from "solady/utils/EfficientHashLib.sol";
import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";
import {LibBit} from "solady/utils/LibBit.sol";
import {SafeCastLib} from "solady/utils/SafeCastLib.sol";

import {IRegistry, Member} from "../interfaces/IRegistry.sol";
import {Round, Stage} from "../interfaces/IRounds.sol";
import {IVault} from "../interfaces/IVault.sol";
import {IWindMarket, Step, WindTerms} from "../interfaces/IWindMarket.sol";
import {Weights} from "../interfaces/IWindReputation.sol";
import {Claim, claimOf} from "../libraries/Claim.sol";
import {Packed} from "../libraries/Packed.sol";
import {Pile} from "../libraries/Pile.sol";
import {WindOffers} from "../libraries/WindOffers.sol";
import {Outturn, WindPlan} from "../libraries/WindPlan.sol";
import {Rounds} from "../rounds/Rounds.sol";
import {WindBook} from "./WindBook.sol";
import {WindReputation} from "./WindReputation.sol";

/// @title WindMarket
/// @notice Fills a wind farm's deviations from prosumers in order of reputation, and the rest from the grid.
contract WindMarket is WindBook {
    using Packed for bytes;
    using SafeCastLib for int256;
    using SafeCastLib for uint256;
    using WindOffers for bytes;
    using WindPlan for bytes;

    /// @dev What matching and settlement keep between batches. The balances include the locks, and may be below
    /// zero until the last prosumer is settled. Bit k of `calledSlots` says that somebody was called in slot k.
    /// `producerSoldWh` is what the settled prosumers have absorbed.
    struct Ledger {
        int128 producerBalance;
        int128 gridBalance;
        address producer;
        uint64 lastKey;
        bool unmetered;
        uint128 calledSlots;
        uint128 calledWh;
        int128 networkBalance;
        uint128 producerSoldWh;
    }

    /// @dev What a batch works on, in memory.
    struct Pass {
        uint32 round;
        uint256 slots;
        Ledger ledger;
        Pile top;
        Pile payouts;
    }

    /// @dev The kind of settlement record without readings. The other kind is 0.
    uint256 private constant UNMETERED = 1;

    uint256 private constant HEADER_BYTES = 33;
    uint256 private constant KEY_BYTES = 8;
    uint256 private constant CHARGE_BYTES = 8;

    mapping(uint32 round => Ledger) private _ledgers;
    /// @dev The Wh called so far in each slot. A matching that fits a single batch stores none of it.
    mapping(uint32 round => uint32[MAX_SLOTS]) private _filled;

    /// @notice `grid` is the counterparty in the day-ahead and balancing markets, and `network` gets the charges.
    constructor(IVault vault_, IRegistry registry_, address grid, address network, Weights memory weights_)
        Rounds(vault_, registry_)
        WindBook(grid, network)
        WindReputation(weights_)
    {}

    /// @inheritdoc IWindMarket
    function report(
        uint32 round,
        WindTerms calldata terms,
        bytes calldata plan,
        bytes calldata signedOutput,
        bytes calldata imbalancePrices
    ) external {
        Round storage state = _step(round, Step.Reporting, _withPlan(_hash(terms), plan));
        require(block.timestamp >= terms.start + uint256(state.slots) * terms.slotSeconds, DeliveryNotOver());
        require(imbalancePrices.length == terms.dayAheadPrices.length, BadPrices());
        bytes calldata output = _checkOutput(round, terms, signedOutput);

        Outturn memory outturn = plan.outturn(terms, output, imbalancePrices);
        int256 lock = int256(plan.collateral(terms));
        int256 fromGrid = output.length == 0 ? -lock : outturn.fromGrid;
        Ledger storage ledger = _ledgers[round];
        ledger.producerBalance = (lock + fromGrid).toInt128();
        ledger.gridBalance = (int256(WindPlan.gridCollateral(terms)) - fromGrid).toInt128();
        ledger.networkBalance = WindPlan.networkCollateral(terms).toInt128();
        (ledger.producer, ledger.lastKey, ledger.unmetered) = (terms.producer, type(uint64).max, output.length == 0);
        (state.termsHash, _books[round].step) = (keccak256(outturn.deviations), Step.Matching);

        emit Reported(round, output, imbalancePrices, outturn.deviations);

        uint256 ratedWh = uint256(state.slots) * terms.capacity;
        _scoreProducer(round, terms.producer, outturn.accuracy, outturn.outputWh, ratedWh);
    }

    /// @inheritdoc IWindMarket
    function matchOffers(uint32 round, bytes calldata deviations, Pile[] calldata below, bytes calldata batch)
        external
    {
        Round storage state = _step(round, Step.Matching, keccak256(deviations));
        Pass memory pass = Pass(round, state.slots, _ledgers[round], state.pending, state.payouts);
        uint256 size = HEADER_BYTES + KEY_BYTES + pass.slots * WindOffers.SIZE;
        bool finished = _takeOffRuns(round, below, batch, size);

        uint256[] memory filled = new uint256[](pass.slots);
        for (uint256 slot; slot < pass.slots; ++slot) {
            filled[slot] = _filled[round][slot];
        }
        for (uint256 offset; offset < batch.length; offset += size) {
            _call(pass, deviations, filled, batch[offset:offset + size]);
        }
        (state.pending, state.payouts, _ledgers[round]) = (pass.top, pass.payouts, pass.ledger);

        if (finished) {
            _books[round].step = Step.Settling;
            emit Matched(round);
            return;
        }
        for (uint256 slot; slot < pass.slots; ++slot) {
            // Safe: no deviation exceeds 1.1 times a capacity of 31 bits.
            _filled[round][slot] = uint32(filled[slot]);
        }
    }

    /// @inheritdoc IWindMarket
    function settle(uint32 round, bytes calldata deviations, Pile below, bytes calldata batch, int64 producerCharge)
        external
    {
        Round storage state = _step(round, Step.Settling, keccak256(deviations));
        Pass memory pass = Pass(round, state.slots, _ledgers[round], below, state.payouts);

        for (bytes calldata rest = batch; rest.length != 0;) {
            rest = _settleProsumer(pass, deviations, rest);
        }

        if (_acceptBatch(state, below, pass.top)) {
            _balance(pass, producerCharge);
            _advance(round, Stage.Settled, 0);
        } else {
            _ledgers[round] = pass.ledger;
        }
        state.payouts = pass.payouts;
    }

    /// @dev Pays out the ledger, once the last prosumer is settled.
    function _balance(Pass memory pass, int256 producerCharge) private {
        Ledger memory ledger = pass.ledger;
        _levy(pass, ledger.producer, ledger.producerSoldWh, producerCharge);

        // None is below zero: each lock covers the worst output, prices, readings and charges.
        uint256 producerPayout = (ledger.producerBalance - producerCharge).toUint256();
        uint256 gridPayout = int256(ledger.gridBalance).toUint256();
        uint256 networkPayout = int256(ledger.networkBalance).toUint256();
        _pay(pass, ledger.producer, producerPayout);
        _pay(pass, gridAccount, gridPayout);
        _pay(pass, networkAccount, networkPayout);
        delete _ledgers[pass.round];

        emit Balanced(pass.round, producerCharge, producerPayout, gridPayout, networkPayout);
    }

    /// @dev Holds a seller's charge to the terms, and credits it to the network account. The caller debits the seller.
    function _levy(Pass memory pass, address seller, uint256 soldWh, int256 charge) private view {
        if (charge == 0) return;
        Book storage book = _books[pass.round];
        require(Math.abs(charge) <= soldWh * (charge > 0 ? book.maxCharge : book.maxRebate), ChargeOutOfBounds(seller));
        pass.ledger.networkBalance += charge.toInt128();
    }

    /// @dev Proves that the batch's records are the top of their runs. Returns whether every run is now empty.
    function _takeOffRuns(uint32 round, Pile[] calldata below, bytes calldata batch, uint256 size)
        private
        returns (bool finished)
    {
        require(below.length == _books[round].runCount && batch.length % size == 0, Packed.MalformedBatch());
        Pile[] memory tops = below;
        for (uint256 end = batch.length; end != 0; end -= size) {
            (Claim lock, uint256 run, bytes calldata rest) = Packed.takeHeader(batch[end - size:end]);
            require(run < tops.length, Packed.MalformedBatch());
            bytes32 tag = WindOffers.tag(rest.uintAt(0, KEY_BYTES), EfficientHashLib.hashCalldata(rest[KEY_BYTES:]));
            tops[run] = tops[run].push(lock, tag);
        }

        finished = true;
        for (uint256 run; run < tops.length; ++run) {
            require(tops[run] == _runs[round][run], BatchMismatch());
            _runs[round][run] = below[run];
            finished = finished && below[run].isEmpty();
        }
    }

    /// @dev Gives one prosumer as much of each remaining deviation as it is willing to take, and queues it on
    /// `pass.top` if it must show readings.
    function _call(Pass memory pass, bytes calldata deviations, uint256[] memory filled, bytes calldata record)
        private
    {
        Ledger memory ledger = pass.ledger;
        Claim lock = Claim.wrap(record.uintAt(0, 32));
        uint256 key = record.uintAt(HEADER_BYTES, KEY_BYTES);
        require(key < ledger.lastKey, BadRanking());
        ledger.lastKey = uint64(key);

        bytes calldata offers = record[HEADER_BYTES + KEY_BYTES:];
        bytes memory calls = new bytes(filled.length * ENERGY_BYTES);
        uint256 calledWh;
        uint256 worth;
        // Safe: `filled` never passes the deviation, calls have 31 bits and prices 40.
        unchecked {
            for (uint256 slot; slot < filled.length; ++slot) {
                (int256 deviation, int256 price,) = deviations.deviationAt(slot);
                uint256 wh = Math.min(Math.abs(deviation) - filled[slot], offers.willing(slot, deviation < 0, price));
                if (wh == 0) continue;

                filled[slot] += wh;
                calledWh += wh;
                ledger.calledSlots |= uint128(1 << slot);
                if (price > 0) worth += wh * uint256(price);
                calls.write(slot * ENERGY_BYTES, ENERGY_BYTES, (wh << 1) | (deviation < 0 ? 0 : 1));
            }
        }
        ledger.calledWh += uint128(calledWh);

        emit Called(pass.round, lock.account(), calledWh == 0 ? new bytes(0) : calls);

        if (calledWh != 0 && !ledger.unmetered) {
            pass.top = pass.top.push(lock, keccak256(calls));
        } else {
            // Without the farm's output, calls are paid unseen, from the lock that the producer lost to the grid.
            ledger.gridBalance -= worth.toInt128();
            _pay(pass, lock.account(), lock.amount() + worth);
        }
    }

    function _settleProsumer(Pass memory pass, bytes calldata deviations, bytes calldata batch)
        private
        returns (bytes calldata)
    {
        (Claim lock, uint256 kind, bytes calldata rest) = batch.takeHeader();
        require(kind <= UNMETERED, Packed.MalformedBatch());
        bytes calldata calls;
        bytes calldata packedCharge;
        (calls, rest) = rest.take(pass.slots * ENERGY_BYTES);
        (packedCharge, rest) = rest.take(CHARGE_BYTES);
        pass.top = pass.top.push(lock, EfficientHashLib.hashCalldata(calls));

        Member memory member = registry.memberOf(lock.account());
        bytes calldata readings = rest[:0];
        if (kind == UNMETERED) _requireMissing(pass.round, lock.account(), _books[pass.round].readingsBy);
        else (readings, rest) = _takeReadings(rest, pass.round, pass.slots, lock.account(), member.meter);

        (Service memory service, int256 payment, uint256 soldWh) = _deliver(pass, deviations, calls, readings);
        int256 charge = packedCharge.intAt(0, CHARGE_BYTES);
        _levy(pass, lock.account(), soldWh, charge);
        uint256 payout = (int256(lock.amount()) + payment - charge).toUint256();
        _pay(pass, lock.account(), payout);

        emit Delivered(pass.round, lock.account(), readings, charge, payout, _scoreProsumer(member.index, service));
        return rest;
    }

    /// @dev A reading counts in the direction of its call and up to its size. What it covers, the grid need not.
    function _deliver(Pass memory pass, bytes calldata deviations, bytes calldata calls, bytes calldata readings)
        private
        view
        returns (Service memory service, int256 payment, uint256 soldWh)
    {
        int256 fromGrid;
        // Safe: calls have 31 bits and prices 40, and there are at most 100 slots.
        unchecked {
            for (uint256 slot; slot * ENERGY_BYTES < calls.length; ++slot) {
                int256 called = calls.intAt(slot * ENERGY_BYTES, ENERGY_BYTES);
                if (called == 0) continue;
                int256 delivered = readings.length == 0 ? int256(0) : readings.intAt(slot * ENERGY_BYTES, ENERGY_BYTES);
                delivered = Math.clamp(delivered, Math.min(called, 0), Math.max(called, 0));
                (, int256 price, int256 balancingPrice) = deviations.deviationAt(slot);

                payment += delivered * price;
                fromGrid += delivered * balancingPrice;
                service.calledWh += Math.abs(called);
                service.deliveredWh += Math.abs(delivered);
                if (delivered > 0) soldWh += uint256(delivered);
                if (delivered == called) ++service.completedSlots;
            }
            payment -= int256((service.calledWh - service.deliveredWh) * _books[pass.round].penalty);
            pass.ledger.producerSoldWh += uint128(service.deliveredWh - soldWh);
        }
        (service.allSlots, service.allWh) = (LibBit.popCount(pass.ledger.calledSlots), pass.ledger.calledWh);
        pass.ledger.producerBalance += (fromGrid - payment).toInt128();
        pass.ledger.gridBalance -= fromGrid.toInt128();
    }

    function _checkOutput(uint32 round, WindTerms calldata terms, bytes calldata signedOutput)
        private
        view
        returns (bytes calldata output)
    {
        address producer = terms.producer;
        if (signedOutput.length == 0) {
            _requireMissing(round, producer, terms.readingsBy);
            return signedOutput;
        }
        bytes calldata rest;
        (output, rest) =
            _takeReadings(signedOutput, round, _rounds[round].slots, producer, registry.memberOf(producer).meter);
        require(rest.length == 0, Packed.MalformedBatch());
    }

    function _step(uint32 round, Step step, bytes32 presented) private view returns (Round storage state) {
        state = _operate(round, Stage.Delivering, _rounds[round].termsHash);
        require(_books[round].step == step, WrongStep(_books[round].step));
        require(state.termsHash == presented, WrongTerms());
    }

    function _pay(Pass memory pass, address account, uint256 amount) private pure {
        if (amount != 0) pass.payouts = pass.payouts.push(claimOf(account, amount), 0);
    }
}
