// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IRegistry} from "../interfaces/IRegistry.sol";
import {IRounds, Round, Stage} from "../interfaces/IRounds.sol";
import {IVault} from "../interfaces/IVault.sol";
import {Claim, claimOf} from "../libraries/Claim.sol";
import {EMPTY_PILE, Pile} from "../libraries/Pile.sol";
import {Versioned} from "../Versioned.sol";

/// @title Rounds
/// @notice Stages, deadlines, locks and payouts. A round's number is that of its pot in the Vault.
abstract contract Rounds is IRounds, Versioned {
    /// @notice Where the money is.
    IVault public immutable vault;
    /// @notice Who the members and the operator are.
    IRegistry public immutable registry;

    mapping(uint32 round => Round) internal _rounds;

    constructor(IVault vault_, IRegistry registry_) {
        vault = vault_;
        registry = registry_;
    }

    /// @inheritdoc IRounds
    function voidRound(uint32 round) external {
        Round storage state = _rounds[round];
        require(state.stage != Stage.None && state.stage < Stage.Settled, WrongStage(state.stage));
        require(block.timestamp > state.deadline, DeadlineNotPassed());
        require(!_isBinding(round), RoundIsBinding());

        _void(round, state.locks);
    }

    /// @inheritdoc IRounds
    function release(uint32 round, Pile below, Claim[] calldata claims, bytes32[] calldata tags) external {
        Round storage state = _rounds[round];
        require(state.stage >= Stage.Settled || _isBinding(round), WrongStage(state.stage));
        Pile top = below;
        for (uint256 i; i < claims.length; ++i) {
            top = top.push(claims[i], tags.length == 0 ? bytes32(0) : tags[i]);
        }
        require(top == state.payouts, BatchMismatch());

        state.payouts = below;

        emit Released(round, claims);

        vault.payOut(round, claims);
    }

    /// @inheritdoc IRounds
    function roundOf(uint32 round) external view returns (Round memory) {
        return _rounds[round];
    }

    function _open(bytes32 termsHash, uint256 slots, uint40 closesAt, uint40 deadline) internal returns (uint32 round) {
        require(msg.sender == registry.operator(), NotTheOperator());

        round = vault.openPot();
        Round storage state = _rounds[round];
        (state.stage, state.slots, state.closesAt) = (Stage.Bidding, uint8(slots), closesAt);
        (state.deadline, state.termsHash) = (deadline, termsHash);
    }

    /// @dev Locks money of an account that backs the market. It is returned like any lock if the round is voided.
    function _stake(uint32 round, address account, uint256 amount) internal {
        if (amount == 0) return;
        bytes4 refusal = vault.tryLock(round, account, amount);
        require(refusal == 0, StakeRefused(account, amount, refusal));

        _rounds[round].locks = _rounds[round].locks.push(claimOf(account, amount), 0);

        emit Staked(round, account, amount);
    }

    /// @dev Accepts a batch that, pushed onto `below`, gave `top`. Returns whether it was the pass's last.
    function _acceptBatch(Round storage state, Pile below, Pile top) internal returns (bool finished) {
        require(top == state.pending, BatchMismatch());
        state.pending = below;
        return below.isEmpty();
    }

    /// @dev Hands what this pass has checked to the next stage.
    function _advance(uint32 round, Stage stage, uint40 deadline) internal {
        Round storage state = _rounds[round];
        (state.pending, state.deadline, state.stage) = (state.checked, deadline, stage);
        state.checked = EMPTY_PILE;

        emit StageReached(round, stage);
    }

    /// @dev Ends a round without its trades.
    function _void(uint32 round, Pile payouts) internal {
        (_rounds[round].stage, _rounds[round].payouts) = (Stage.Void, payouts);

        emit StageReached(round, Stage.Void);
    }

    /// @dev Whether an unfinished round has begun to pay out, and so can no longer be voided.
    function _isBinding(uint32) internal view virtual returns (bool) {
        return false;
    }

    /// @dev The checks that every step of the operator starts with.
    function _operate(uint32 round, Stage stage, bytes32 termsHash) internal view returns (Round storage state) {
        state = _rounds[round];
        require(msg.sender == registry.operator(), NotTheOperator());
        require(state.stage == stage, WrongStage(state.stage));
        require(block.timestamp <= state.deadline, DeadlinePassed());
        require(state.termsHash == termsHash, WrongTerms());
    }
}
