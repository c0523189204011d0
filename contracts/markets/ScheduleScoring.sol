// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";

import {Delivery} from "../interfaces/IGridSettlement.sol";
import {MAX_SLOTS, Round, Stage} from "../interfaces/IRounds.sol";
import {IScheduleMarket, ScheduleTerms, Scoring, Standing} from "../interfaces/IScheduleMarket.sol";
import {Demerits} from "../libraries/Demerits.sol";
import {Pile} from "../libraries/Pile.sol";
import {Batch, batchOf} from "../records/Batch.sol";
import {ENERGY_BYTES} from "../records/Cursor.sol";
import {LineRecords, Plan, Tallied} from "../records/LineRecords.sol";
import {AWAITED, Lengths, Settlement, SettlementRecords, TRADED} from "../records/SettlementRecords.sol";
import {GridSettlement} from "../rounds/GridSettlement.sol";

/// @title ScheduleScoring
/// @notice The settlement half of `ScheduleMarket`: from readings to demerits, penalties and payouts.
abstract contract ScheduleScoring is IScheduleMarket, GridSettlement {
    using LineRecords for Batch;
    using SettlementRecords for Batch;

    /// @dev One storage word. The newest demerit stands apart, and counts only if `newestRound` is settled.
    struct Record {
        uint64 total;
        uint32 scored;
        uint32 last;
        uint32 newest;
        uint32 newestRound;
    }

    /// @dev Eq. 16 needs every reading before the first demerit. `left` is what has yet to be counted, once `begun`.
    struct Count {
        Pile left;
        bool begun;
        uint64[MAX_SLOTS] volumes;
    }

    /// @dev How long after delivery a count must wait for readings that are not yet overdue.
    uint256 private constant PATIENCE = 1 hours;

    /// @inheritdoc IScheduleMarket
    uint40 public scoredUntil;
    /// @dev The scored round that last began to settle.
    uint32 private _scoringRound;

    mapping(address member => Record) private _records;
    mapping(uint32 round => Count) private _counts;

    /// @inheritdoc IScheduleMarket
    function count(uint32 round, ScheduleTerms calldata terms, Pile below, bytes calldata batch) external {
        Round storage state = _settling(round, _hash(terms));
        Count storage stored = _counts[round];
        require(terms.scoring != Scoring.Off && !_isDone(stored), NothingToCount());

        uint256[] memory volumes = _volumes(stored, terms.delivery.retail.length);
        Pile top = below;
        for (Batch memory rest = batchOf(batch); rest.hasMore();) {
            Tallied memory record = rest.takeTallied(volumes.length);
            _countMember(round, terms.delivery, volumes, record);
            top = top.push(record.claim, record.tag);
        }
        require(top == (stored.begun ? stored.left : state.pending), BatchMismatch());

        (stored.left, stored.begun) = (below, true);
        for (uint256 slot; slot < volumes.length; ++slot) {
            // Safe: fewer than 2^32 members, with readings of 31 bits.
            stored.volumes[slot] = uint64(volumes[slot]);
        }

        emit Counted(round, batch);
    }

    /// @inheritdoc IScheduleMarket
    function settle(uint32 round, ScheduleTerms calldata terms, Pile below, bytes calldata batch) external {
        Delivery calldata delivery = terms.delivery;
        Settling memory pass = _beginBatch(round, _hash(terms), delivery, below, batch);
        (bool scored, uint256 slots) = (terms.scoring != Scoring.Off, pass.tariffs.length);
        Lengths memory lengths = Lengths({booked: slots * ENERGY_BYTES, readings: slots * ENERGY_BYTES});
        uint256[] memory volumes;
        if (scored) {
            require(_isDone(_counts[round]), CountUnfinished());
            _takeTurn(round, delivery);
            (volumes, lengths) = (_volumes(_counts[round], slots), LineRecords.scoredLengths(slots));
        }

        Batch memory rest = batchOf(batch);
        Settlement memory record;
        while (rest.hasMore()) {
            rest.takeSettlement(lengths, record);
            if (!_takeOffQueue(pass, record)) continue;
            int256 change;
            if (record.kind >= TRADED) {
                change = _settleTrade(pass, delivery, record, scored ? _assess(pass, terms.scoring, volumes, record) : int256(0));
            }
            _payMember(pass, record.claim, change);
        }

        // Safe: the terms hold the end of delivery below `readingsBy`.
        if (_endBatch(pass, delivery, below, batch, rest) && scored) scoredUntil = uint40(_endOf(delivery));
    }

    /// @inheritdoc IScheduleMarket
    function penaltyOf(address member, Scoring scoring) external view returns (int256) {
        return Demerits.penalty(standingOf(member), scoring);
    }

    /// @inheritdoc IScheduleMarket
    function standingOf(address member) public view returns (Standing memory) {
        Record storage record = _records[member];
        return _rounds[record.newestRound].stage == Stage.Settled
            ? Standing(record.total + record.newest, record.scored + 1, record.newest)
            : Standing(record.total, record.scored, record.last);
    }

    function _hash(ScheduleTerms calldata terms) internal pure returns (bytes32) {
        return keccak256(abi.encode(terms));
    }

    /// @dev Keeps a day from counting twice, and one round from writing over another's unsettled demerits.
    function _takeTurn(uint32 round, Delivery calldata delivery) private {
        require(delivery.start >= scoredUntil, ScoredOutOfTurn());
        require(_scoringRound == round || _rounds[_scoringRound].stage != Stage.Delivering, ScoredOutOfTurn());
        _scoringRound = round;
    }

    /// @dev Scores a member and returns its surcharge. The signed quantities count and not the fills, so a line that
    /// was cut brings no worse a mark.
    function _assess(Settling memory pass, Scoring scoring, uint256[] memory volumes, Settlement memory record)
        private
        returns (int256 surcharge)
    {
        (address member, Plan memory plan) = (record.claim.account(), LineRecords.planAfter(record.fills, volumes.length));
        Standing memory standing = standingOf(member);
        (int256 penalty, int256 cover) = (Demerits.penalty(standing, scoring), int256(plan.cover));

        // Without readings a member gets the most that any could bring it: the worst demerit, and no reward.
        uint256 demerit = Demerits.WORST;
        if (record.kind == TRADED) {
            demerit = Demerits.score(plan, record.metering.readings, volumes);
            uint256 exchanged = Demerits.exchanged(pass.tariffs, plan.quantities, record.metering.readings);
            surcharge = Math.clamp((int256(exchanged) * penalty) / int256(Demerits.ONE), -cover, cover);
        } else if (penalty > 0) {
            surcharge = cover;
        }
        _records[member] = Record(standing.total, standing.count, standing.last, uint32(demerit), pass.round);

        emit Assessed(pass.round, member, demerit, penalty, surcharge);
    }

    function _countMember(uint32 round, Delivery calldata delivery, uint256[] memory volumes, Tallied memory record)
        private
        view
    {
        address member = record.claim.account();
        if (record.kind == TRADED) {
            (address meter,) = registry.meterOf(member);
            _requireSigned(round, member, meter, record.metering);
            Demerits.addVolumes(volumes, record.metering.readings);
            return;
        }
        uint256 dueBy = delivery.readingsBy;
        if (record.kind == AWAITED) dueBy = Math.min(dueBy, _endOf(delivery) + PATIENCE);
        _requireMissing(round, member, dueBy);
    }

    function _isDone(Count storage stored) private view returns (bool) {
        return stored.begun && stored.left.isEmpty();
    }

    function _volumes(Count storage stored, uint256 slots) private view returns (uint256[] memory volumes) {
        volumes = new uint256[](slots);
        for (uint256 slot; slot < slots; ++slot) {
            volumes[slot] = stored.volumes[slot];
        }
    }
}
