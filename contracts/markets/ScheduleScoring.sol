// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";

import {Delivery} from "../interfaces/IGridSettlement.sol";
import {Round, Stage} from "../interfaces/IRounds.sol";
import {IScheduleMarket, ScheduleTerms, Scoring, Standing} from "../interfaces/IScheduleMarket.sol";
import {Claim} from "../libraries/Claim.sol";
import {Demerits} from "../libraries/Demerits.sol";
import {Packed} from "../libraries/Packed.sol";
import {Pile} from "../libraries/Pile.sol";
import {GridSettlement} from "../rounds/GridSettlement.sol";

/// @title ScheduleScoring
/// @notice The settlement half of `ScheduleMarket`: from readings to demerits, penalties and payouts.
abstract contract ScheduleScoring is IScheduleMarket, GridSettlement {
    using Packed for bytes;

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

    uint256 internal constant COVER_BYTES = 12;

    /// @inheritdoc IScheduleMarket
    uint40 public scoredUntil;
    /// @dev The scored round that last began to settle.
    uint32 private _scoringRound;

    mapping(address member => Record) private _records;
    mapping(uint32 round => Count) private _counts;

    /// @inheritdoc IScheduleMarket
    function count(uint32 round, ScheduleTerms calldata terms, Pile below, bytes calldata batch) external {
        Round storage state = _operate(round, Stage.Delivering, _hash(terms));
        Count storage stored = _counts[round];
        require(terms.scoring != Scoring.Off && !_isDone(stored), NothingToCount());

        uint256[] memory volumes = _volumes(stored, terms.delivery.retail.length);
        Pile top = below;
        for (bytes calldata rest = batch; rest.length != 0;) {
            (top, rest) = _countMember(round, terms.delivery.readingsBy, volumes, top, rest);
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
        _operate(round, Stage.Delivering, _hash(terms));
        Delivery calldata delivery = terms.delivery;
        Settling memory pass = _beginBatch(round, delivery, below, batch);

        bool scored = terms.scoring != Scoring.Off;
        uint256[] memory volumes;
        if (scored) {
            require(_isDone(_counts[round]), CountUnfinished());
            _takeTurn(round, delivery);
            volumes = _volumes(_counts[round], pass.tariffs.length);
            (pass.bookedBytes, pass.readingCount) = (3 * pass.bookedBytes + COVER_BYTES, 2 * pass.readingCount);
        }
        while (pass.next < pass.end) {
            if (scored) pass.surcharge = _assess(pass, terms.scoring, volumes, pass.next.upTo(pass.end));
            _settleMember(pass, delivery);
        }

        // Safe: `_checkDelivery` held the end of delivery below `readingsBy`.
        if (_endBatch(pass, below, batch) && scored) {
            scoredUntil = uint40(delivery.start + volumes.length * delivery.slotSeconds);
        }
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

    /// @dev Scores the first record of `batch` and returns its surcharge. It reads ahead of `_settleMember`, which
    /// refuses the record unless its plan was booked and its readings are signed.
    function _assess(Settling memory pass, Scoring scoring, uint256[] memory volumes, bytes calldata batch)
        private
        returns (int256 surcharge)
    {
        (Claim claim, uint256 kind, bytes calldata rest) = batch.takeHeader();
        uint256 width = volumes.length * ENERGY_BYTES;
        bytes calldata plan;
        (plan, rest) = rest.take(pass.bookedBytes + CHARGE_BYTES);
        // The signed quantities count and not the fills, so a line that was cut brings no worse a mark.
        plan = plan[width:];

        Standing memory standing = standingOf(claim.account());
        int256 penalty = Demerits.penalty(standing, scoring);
        uint256 demerit = Demerits.WORST;
        bytes calldata net = plan[width:];
        if (kind == TRADED) {
            (net,) = rest.take(2 * width);
            demerit = Demerits.score(plan, net, volumes);
        }
        // Without readings the forecast stands in for them, and earns no reward.
        if (kind == TRADED || penalty > 0) {
            int256 cover = int256(plan.uintAt(2 * width, COVER_BYTES));
            surcharge = (int256(Demerits.exchanged(pass.tariffs, plan, net)) * penalty) / int256(Demerits.ONE);
            surcharge = Math.clamp(surcharge, -cover, cover);
        }
        _records[claim.account()] = Record(standing.total, standing.count, standing.last, uint32(demerit), pass.round);

        emit Assessed(pass.round, claim.account(), demerit, penalty, surcharge);
    }

    /// @dev A record is a header, the member's tag in the queue, and its signed readings unless they are missing.
    function _countMember(uint32 round, uint256 readingsBy, uint256[] memory volumes, Pile top, bytes calldata batch)
        private
        view
        returns (Pile, bytes calldata)
    {
        (Claim claim, uint256 kind, bytes calldata rest) = batch.takeHeader();
        uint256 tag;
        (tag, rest) = rest.takeUint(32);
        address member = claim.account();
        if (kind == TRADED) {
            bytes calldata net;
            (net, rest) = _takeReadings(rest, round, 2 * volumes.length, member, registry.memberOf(member).meter);
            Demerits.addVolumes(volumes, net);
        } else {
            _requireMissing(round, member, readingsBy);
        }
        return (top.push(claim, bytes32(tag)), rest);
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
