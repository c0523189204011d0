// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";
import {LibBit} from "solady/utils/LibBit.sol";
import {SafeCastLib} from "solady/utils/SafeCastLib.sol";

import {IRegistry} from "../interfaces/IRegistry.sol";
import {Round, Stage} from "../interfaces/IRounds.sol";
import {IVault} from "../interfaces/IVault.sol";
import {IWindMarket, Step} from "../interfaces/IWindMarket.sol";
import {Weights} from "../interfaces/IWindReputation.sol";
import {Pile} from "../libraries/Pile.sol";
import {Batch, batchOf} from "../records/Batch.sol";
import {ENERGY_BYTES} from "../records/Cursor.sol";
import {AWAITED} from "../records/SettlementRecords.sol";
import {Response, WindRecords, WITH_READINGS} from "../records/WindRecords.sol";
import {Deviation, deviationAt} from "../records/WindSlots.sol";
import {Rounds} from "../rounds/Rounds.sol";
import {WindBook} from "./WindBook.sol";
import {WindMatching} from "./WindMatching.sol";
import {WindReputation} from "./WindReputation.sol";

/// @title WindMarket
/// @notice Fills a wind farm's deviations from prosumers in order of reputation, and the rest from the grid.
contract WindMarket is WindMatching {
    using SafeCastLib for int256;
    using WindRecords for Batch;

    /// @notice `grid` is the counterparty in the day-ahead and balancing markets, and `network` gets the charges.
    constructor(IVault vault_, IRegistry registry_, address grid, address network, Weights memory weights_)
        Rounds(vault_, registry_)
        WindBook(grid, network)
        WindReputation(weights_)
    {}

    /// @inheritdoc IWindMarket
    function settle(uint32 round, bytes calldata deviations, Pile below, bytes calldata batch, int64 producerCharge) external {
        (Round storage state, Pass memory pass) = _beginBatch(round, Step.Settling, deviations);
        (Pile top, Pile awaited) = (below, state.checked);

        for (Batch memory rest = batchOf(batch); rest.hasMore();) {
            Response memory record = rest.takeResponse(pass.slots);
            top = top.push(record.lock, record.tag);
            if (record.kind != AWAITED) {
                _settleProsumer(pass, record);
                continue;
            }
            awaited = awaited.push(record.lock, record.tag);

            emit PutOff(round, record.lock.account());
        }

        if (_acceptSettled(round, below, top, awaited)) {
            _balance(pass, producerCharge);
            _advance(round, Stage.Settled, 0);
        } else {
            if (below.isEmpty()) _payAhead(pass);
            _ledgers[round] = pass.ledger;
        }
        state.payouts = pass.payouts;
    }

    function _settleProsumer(Pass memory pass, Response memory record) private {
        address prosumer = record.lock.account();
        (address meter, uint256 index) = registry.meterOf(prosumer);
        bool metered = record.kind == WITH_READINGS;
        if (metered) _requireSigned(pass.round, prosumer, meter, record.metering);
        else _requireMissing(pass.round, prosumer, _books[pass.round].readingsBy);

        (Service memory service, int256 payment, uint256 soldWh) = _deliver(pass, record);
        _levy(pass, prosumer, soldWh, record.charge);
        uint256 payout = (int256(record.lock.amount()) + payment - record.charge).toUint256();
        _pay(pass, prosumer, payout);

        bytes calldata readings = record.metering.readings.slice(metered ? pass.slots * ENERGY_BYTES : 0);
        emit Delivered(pass.round, prosumer, readings, record.charge, payout, _scoreProsumer(index, service));
    }

    /// @dev Pays the producer what the prosumers that were put off cannot take from it: no called Wh costs it more
    /// than the widest gap between its price and the grid's, and the network charge.
    function _payAhead(Pass memory pass) private {
        uint256 widest;
        int256 spare;
        // Safe: prices have 40 bits, and all calls together under 64.
        unchecked {
            for (uint256 slot; slot < pass.slots; ++slot) {
                Deviation deviation = deviationAt(pass.deviations, slot);
                widest = Math.max(widest, Math.abs(deviation.price() - deviation.balancingPrice()));
            }
            spare = pass.ledger.producerBalance - int256(pass.ledger.calledWh * (widest + _books[pass.round].maxCharge));
            if (spare <= 0) return;
            pass.ledger.producerBalance -= int128(spare);
        }
        _pay(pass, pass.ledger.producer, uint256(spare));

        emit PaidAhead(pass.round, uint256(spare));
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
    /// After the operator's deadline others may settle, and can levy none.
    function _levy(Pass memory pass, address seller, uint256 soldWh, int256 charge) private view {
        if (charge == 0) return;
        Book storage book = _books[pass.round];
        bool allowed = Math.abs(charge) <= soldWh * (charge > 0 ? book.maxCharge : book.maxRebate);
        require(allowed && block.timestamp <= book.settleBy, ChargeOutOfBounds(seller));
        pass.ledger.networkBalance += charge.toInt128();
    }

    /// @dev A reading counts in the direction of its call and up to its size. What it covers, the grid need not.
    function _deliver(Pass memory pass, Response memory record)
        private
        view
        returns (Service memory service, int256 payment, uint256 soldWh)
    {
        Book storage book = _books[pass.round];
        (int256 penalty, int256 maxCharge) = (int256(uint256(book.penalty)), int256(uint256(book.maxCharge)));
        (int256 fromGrid, int256 worth) = (0, 0);
        // Safe: calls have 31 bits and prices 40, and there are at most 100 slots.
        unchecked {
            for (uint256 slot; slot < pass.slots; ++slot) {
                int256 called = record.calls.energyAt(slot).signed();
                if (called == 0) continue;
                Deviation deviation = deviationAt(pass.deviations, slot);
                service.calledWh += Math.abs(called);
                if (record.kind != WITH_READINGS) {
                    payment -= _beyondPenalty(called, deviation.price(), penalty, maxCharge);
                    continue;
                }

                int256 reading = record.metering.readings.energyAt(slot).signed();
                int256 delivered = Math.clamp(reading, Math.min(called, 0), Math.max(called, 0));
                payment += delivered * deviation.price();
                if (deviation.price() > 0) worth += delivered * deviation.price();
                fromGrid += delivered * deviation.balancingPrice();
                service.deliveredWh += Math.abs(delivered);
                if (delivered > 0) soldWh += uint256(delivered);
                if (delivered == called) ++service.completedSlots;
            }
            payment -= int256(service.calledWh - service.deliveredWh) * penalty;
            pass.ledger.producerSoldWh += uint128(service.deliveredWh - soldWh);
        }
        if (pass.ledger.unmetered) {
            // Nobody knows what was really called. What a meter bears out is paid from the lock that the producer has
            // lost to the grid, and nothing else counts: no penalty, no charge and no score.
            (service.calledWh, payment, soldWh, fromGrid) = (0, worth, 0, worth);
        }
        (service.allSlots, service.allWh) = (LibBit.popCount(pass.ledger.calledSlots), pass.ledger.calledWh);
        pass.ledger.producerBalance += (fromGrid - payment).toInt128();
        pass.ledger.gridBalance -= fromGrid.toInt128();
    }

    /// @dev By how much meeting a call in full could cost more than the penalty for missing it. Silence costs that too.
    function _beyondPenalty(int256 called, int256 price, int256 penalty, int256 maxCharge) private pure returns (int256) {
        // Safe: calls have 31 bits and prices 40.
        unchecked {
            int256 perWh = called < 0 ? price : maxCharge - price;
            return int256(Math.abs(called)) * Math.max(perWh - penalty, 0);
        }
    }
}
