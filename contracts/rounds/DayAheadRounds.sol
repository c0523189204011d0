// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IDayAheadRounds} from "../interfaces/IDayAheadRounds.sol";
import {Round, Stage} from "../interfaces/IRounds.sol";
import {EMPTY_PILE, Pile} from "../libraries/Pile.sol";
import {Rounds} from "./Rounds.sol";

/// @title DayAheadRounds
/// @notice The auditor's veto, and settlement in more than one pass.
/// @dev A binding round can always be finished: each lock and stake was held against the worst readings when it was
/// taken, and a pass with every reading missing and no charge needs nothing from anyone.
abstract contract DayAheadRounds is IDayAheadRounds, Rounds {
    /// @dev Settlement begins after `vetoBy`, so a binding round is past its veto.
    struct Fate {
        uint40 vetoBy;
        bool binding;
    }

    mapping(uint32 round => Fate) private _fates;

    /// @inheritdoc IDayAheadRounds
    function veto(uint32 round) external {
        Round storage state = _rounds[round];
        require(msg.sender == registry.auditor(), NotTheAuditor());
        require(state.stage < Stage.Settled, WrongStage(state.stage));
        require(block.timestamp <= _fates[round].vetoBy, DeadlinePassed());

        emit Vetoed(round, msg.sender);

        _void(round, state.locks);
    }

    /// @dev `vetoBy` is zero if there is no auditor.
    function _allowVeto(uint32 round, uint40 vetoBy) internal {
        if (vetoBy == 0) return;
        _fates[round].vetoBy = vetoBy;

        emit VetoWindow(round, vetoBy);
    }

    /// @dev Accepts a settlement batch, after which the pass has put off `awaited`. Returns whether nobody is left.
    function _acceptSettled(uint32 round, Pile below, Pile top, Pile awaited) internal returns (bool finished) {
        Round storage state = _rounds[round];
        finished = _acceptBatch(state, below, top);
        if (awaited.isEmpty()) return finished;
        // Or else anyone could keep a round from its end, by putting everyone off again and again.
        require(awaited == state.checked || block.timestamp <= state.deadline, DeadlinePassed());
        if (!finished) {
            state.checked = awaited;
            return false;
        }
        (state.pending, state.checked, _fates[round].binding) = (awaited, EMPTY_PILE, true);

        emit Awaiting(round);
        return false;
    }

    /// @dev The checks that every step of the stage `Delivering` starts with.
    function _settling(uint32 round, bytes32 termsHash) internal view returns (Round storage state) {
        state = _rounds[round];
        Fate memory fate = _fates[round];
        bool overdue = block.timestamp > state.deadline;
        require((overdue && fate.binding) || msg.sender == registry.operator(), NotTheOperator());
        require(state.stage == Stage.Delivering, WrongStage(state.stage));
        require(!overdue || fate.binding, DeadlinePassed());
        require(state.termsHash == termsHash, WrongTerms());
        require(block.timestamp > fate.vetoBy, StillOpenToVeto());
    }

    function _isBinding(uint32 round) internal view override returns (bool) {
        return _fates[round].binding;
    }
}
