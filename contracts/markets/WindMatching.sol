// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";
import {SafeCastLib} from "solady/utils/SafeCastLib.sol";

import {MAX_SLOTS, Round} from "../interfaces/IRounds.sol";
import {IWindMarket, Step, WindTerms} from "../interfaces/IWindMarket.sol";
import {claimOf} from "../libraries/Claim.sol";
import {Pile} from "../libraries/Pile.sol";
import {WindOffers} from "../libraries/WindOffers.sol";
import {Outturn, WindPlan} from "../libraries/WindPlan.sol";
import {Batch, batchOf, MalformedBatch} from "../records/Batch.sol";
import {Cursor, ENERGY_BYTES, startOf, toField, write} from "../records/Cursor.sol";
import {Metering, SettlementRecords} from "../records/SettlementRecords.sol";
import {Turn, WindRecords} from "../records/WindRecords.sol";
import {Deviation, deviationAt, OFFER_BYTES, offerAt} from "../records/WindSlots.sol";
import {WindBook} from "./WindBook.sol";

/// @title WindMatching
/// @notice The part of `WindMarket` that goes from the farm's output to each prosumer's calls.
abstract contract WindMatching is WindBook {
    using SafeCastLib for int256;
    using SafeCastLib for uint256;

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
        Cursor deviations;
        Ledger ledger;
        Pile top;
        Pile payouts;
    }

    mapping(uint32 round => Ledger) internal _ledgers;
    /// @dev The Wh called so far in each slot. A matching that fits a single batch stores none of it.
    mapping(uint32 round => uint32[MAX_SLOTS]) private _filled;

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

        Outturn memory outturn = WindPlan.outturn(startOf(plan), terms, output, startOf(imbalancePrices));
        int256 lock = int256(WindPlan.collateral(plan, terms));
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
    function matchOffers(uint32 round, bytes calldata deviations, Pile[] calldata below, bytes calldata batch) external {
        (Round storage state, Pass memory pass) = _beginBatch(round, Step.Matching, deviations);
        pass.top = state.pending;
        Turn[] memory turns = WindRecords.takeTurns(batchOf(batch), pass.slots);
        bool finished = _takeOffRuns(pass, below, turns);

        uint256[] memory filled = new uint256[](pass.slots);
        for (uint256 slot; slot < pass.slots; ++slot) {
            filled[slot] = _filled[round][slot];
        }
        for (uint256 i; i < turns.length; ++i) {
            _call(pass, filled, turns[i]);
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

    function _beginBatch(uint32 round, Step step, bytes calldata deviations)
        internal
        view
        returns (Round storage state, Pass memory pass)
    {
        state = _step(round, step, keccak256(deviations));
        (pass.round, pass.slots, pass.deviations) = (round, state.slots, startOf(deviations));
        (pass.ledger, pass.payouts) = (_ledgers[round], state.payouts);
    }

    function _pay(Pass memory pass, address account, uint256 amount) internal pure {
        if (amount != 0) pass.payouts = pass.payouts.push(claimOf(account, amount), 0);
    }

    /// @dev Proves that the batch's records are the top of their runs. Returns whether every run is now empty.
    function _takeOffRuns(Pass memory pass, Pile[] calldata below, Turn[] memory turns) private returns (bool finished) {
        require(below.length == _books[pass.round].runCount, MalformedBatch());
        Pile[] memory tops = below;
        for (uint256 i = turns.length; i != 0;) {
            Turn memory turn = turns[--i];
            require(turn.run < tops.length, MalformedBatch());
            tops[turn.run] = tops[turn.run].push(turn.lock, WindOffers.tag(turn.key, turn.offers.digest(pass.slots * OFFER_BYTES)));
        }

        finished = true;
        for (uint256 run; run < tops.length; ++run) {
            require(tops[run] == _runs[pass.round][run], BatchMismatch());
            _runs[pass.round][run] = below[run];
            finished = finished && below[run].isEmpty();
        }
    }

    /// @dev Gives one prosumer as much of each remaining deviation as it is willing to take, and queues it on
    /// `pass.top` if it must show readings.
    function _call(Pass memory pass, uint256[] memory filled, Turn memory turn) private {
        Ledger memory ledger = pass.ledger;
        require(turn.key < ledger.lastKey, BadRanking());
        ledger.lastKey = uint64(turn.key);

        bytes memory calls = new bytes(filled.length * ENERGY_BYTES);
        uint256 calledWh;
        // Safe: `filled` never passes the deviation, calls have 31 bits and prices 40.
        unchecked {
            for (uint256 slot; slot < filled.length; ++slot) {
                Deviation deviation = deviationAt(pass.deviations, slot);
                int256 surplus = deviation.surplusWh();
                uint256 wh = WindOffers.willing(offerAt(turn.offers, slot), surplus < 0, deviation.price());
                wh = Math.min(wh, Math.abs(surplus) - filled[slot]);
                if (wh == 0) continue;

                filled[slot] += wh;
                calledWh += wh;
                ledger.calledSlots |= uint128(1 << slot);
                write(calls, slot, ENERGY_BYTES, toField(surplus < 0 ? int256(wh) : -int256(wh)));
            }
        }
        ledger.calledWh += uint128(calledWh);

        emit Called(pass.round, turn.lock.account(), calledWh == 0 ? new bytes(0) : calls);

        if (calledWh != 0) pass.top = pass.top.push(turn.lock, keccak256(calls));
        else _pay(pass, turn.lock.account(), turn.lock.amount());
    }

    function _checkOutput(uint32 round, WindTerms calldata terms, bytes calldata signedOutput)
        private
        view
        returns (bytes calldata output)
    {
        if (signedOutput.length == 0) {
            _requireMissing(round, terms.producer, terms.readingsBy);
            return signedOutput;
        }
        (Batch memory rest, uint256 length) = (batchOf(signedOutput), _rounds[round].slots * ENERGY_BYTES);
        Metering memory metering = SettlementRecords.takeMetering(rest, length);
        require(!rest.hasMore(), MalformedBatch());
        (address meter,) = registry.meterOf(terms.producer);
        _requireSigned(round, terms.producer, meter, metering);
        return metering.readings.slice(length);
    }

    function _step(uint32 round, Step step, bytes32 presented) private view returns (Round storage state) {
        state = _settling(round, _rounds[round].termsHash);
        require(_books[round].step == step, WrongStep(_books[round].step));
        require(state.termsHash == presented, WrongTerms());
    }
}
