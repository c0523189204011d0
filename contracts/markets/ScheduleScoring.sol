// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";

import {Delivery} from "../interfaces/IGridSettlement.sol";
import {Stage} from "../interfaces/IRounds.sol";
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

    /// @dev One storage word. The newest demerit rests on volumes that only its round's last batch proves, so it
    /// stands apart and counts only if `newestRound` is settled.
    struct Record {
        uint64 total;
        uint32 count;
        uint32 last;
        uint32 newest;
        uint32 newestRound;
    }

    /// @dev What a scored settlement keeps between its batches. One that fits a single batch stores none of it.
    struct Counted {
        bytes32 volumesHash;
        uint64[MAX_SLOTS] volumes;
    }

    uint256 internal constant COVER_BYTES = 12;

    /// @inheritdoc IScheduleMarket
    uint40 public scoredUntil;
    /// @dev The scored round that last began to settle.
    uint32 private _scoringRound;

    mapping(address member => Record) private _records;
    mapping(uint32 round => Counted) private _counted;

    /// @inheritdoc IScheduleMarket
    function settle(
        uint32 round,
        ScheduleTerms calldata terms,
        uint64[] calldata volumes,
        Pile below,
        bytes calldata batch
    ) external {
        _operate(round, Stage.Delivering, _hash(terms));
        bool scored = terms.scoring != Scoring.Off;
        Settling memory pass = _beginBatch(round, terms.delivery, below, batch);
        require(volumes.length == (scored ? pass.tariffs.length : 0), WrongVolumes());

        uint256[] memory counted;
        if (scored) {
            _takeTurn(round, terms.delivery);
            counted = _resumeCount(round, volumes);
            (pass.bookedBytes, pass.readingCount) = (3 * pass.bookedBytes + COVER_BYTES, 2 * pass.readingCount);
        }
        for (bytes calldata rest = batch; rest.length != 0;) {
            if (scored) pass.surcharge = _assess(pass, terms.scoring, volumes, counted, rest);
            rest = _settleMember(pass, terms.delivery, rest);
        }
        bool finished = _endBatch(pass, below, batch);

        if (!scored) return;
        if (finished) _closeCount(terms.delivery, volumes, counted);
        else _suspendCount(round, volumes, counted);
    }

    /// @inheritdoc IScheduleMarket
    function penaltyOf(address member, Scoring scoring) external view returns (int256) {
        return Demerits.penalty(standingOf(member), scoring);
    }

    /// @inheritdoc IScheduleMarket
    function standingOf(address member) public view returns (Standing memory) {
        Record storage record = _records[member];
        if (_rounds[record.newestRound].stage != Stage.Settled) return Standing(record.total, record.count, record.last);
        return Standing(record.total + record.newest, record.count + 1, record.newest);
    }

    function _hash(ScheduleTerms calldata terms) internal pure returns (bytes32) {
        return keccak256(abi.encode(terms));
    }

    /// @dev Keeps a day from counting twice, and one round from writing over another's unproven demerits.
    function _takeTurn(uint32 round, Delivery calldata delivery) private {
        require(delivery.start >= scoredUntil, ScoredOutOfTurn());
        require(_scoringRound == round || _rounds[_scoringRound].stage != Stage.Delivering, ScoredOutOfTurn());
        _scoringRound = round;
    }

    /// @dev Scores the first record of `batch` and returns its surcharge. It reads ahead of `_settleMember`, which
    /// refuses the record unless its plan was booked and its readings are signed.
    function _assess(
        Settling memory pass,
        Scoring scoring,
        uint64[] calldata volumes,
        uint256[] memory counted,
        bytes calldata batch
    ) private returns (int256 surcharge) {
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
            _count(counted, net);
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

    function _closeCount(Delivery calldata delivery, uint64[] calldata volumes, uint256[] memory counted) private {
        for (uint256 slot; slot < counted.length; ++slot) {
            require(counted[slot] == volumes[slot], WrongVolumes());
        }
        // Safe: `_checkDelivery` held this below `readingsBy`.
        scoredUntil = uint40(delivery.start + counted.length * delivery.slotSeconds);
    }

    function _suspendCount(uint32 round, uint64[] calldata volumes, uint256[] memory counted) private {
        Counted storage stored = _counted[round];
        stored.volumesHash = keccak256(abi.encode(volumes));
        for (uint256 slot; slot < counted.length; ++slot) {
            // Safe: fewer than 2^32 members, with readings of 31 bits.
            stored.volumes[slot] = uint64(counted[slot]);
        }
    }

    function _resumeCount(uint32 round, uint64[] calldata volumes) private view returns (uint256[] memory counted) {
        counted = new uint256[](volumes.length);
        Counted storage stored = _counted[round];
        if (stored.volumesHash == 0) return counted;
        require(stored.volumesHash == keccak256(abi.encode(volumes)), WrongVolumes());
        for (uint256 slot; slot < counted.length; ++slot) {
            counted[slot] = stored.volumes[slot];
        }
    }

    function _count(uint256[] memory counted, bytes calldata net) private pure {
        unchecked {
            for (uint256 slot; slot < counted.length; ++slot) {
                counted[slot] += Math.abs(Demerits.energyAt(net, slot));
            }
        }
    }
}
