// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Claim} from "../libraries/Claim.sol";
import {Pile} from "../libraries/Pile.sol";

/// @notice Where a round stands. `Settled` and `Void` are final.
enum Stage {
    None,
    Bidding,
    Clearing,
    Delivering,
    Settled,
    Void
}

// The most slots in a day-ahead round.
uint256 constant MAX_SLOTS = 100;

/// @notice All that is stored about a round.
/// @param locks Every lock taken. If the round is voided, these become the payouts.
/// @param closesAt The last second at which a member can join.
/// @param pending What the current pass has yet to check.
/// @param deadline The last second at which the operator can finish the current stage.
/// @param checked What the current pass hands to the next.
/// @param payouts What the round will pay, or has yet to pay.
struct Round {
    Pile locks;
    uint40 closesAt;
    uint8 slots;
    Stage stage;
    Pile pending;
    uint40 deadline;
    Pile checked;
    Pile payouts;
    bytes32 termsHash;
}

/// @title What the rounds of every market share
/// @notice If the operator misses a deadline, anyone can void a round. No money leaves it while that is possible:
/// until it has ended, or has become binding (see `IDayAheadRounds`). Then anyone can release the money.
interface IRounds {
    /// @notice The operator finished a stage, or the round was voided.
    event StageReached(uint32 indexed round, Stage stage);
    /// @notice An account that backs the market, such as the grid's, locked the most that the round can cost it.
    event Staked(uint32 indexed round, address indexed account, uint256 amount);
    /// @notice Money went back to free balances.
    event Released(uint32 indexed round, Claim[] claims);

    error NotTheOperator();
    error WrongStage(Stage stage);
    error WrongTerms();
    error DeadlinePassed();
    error DeadlineNotPassed();
    error RoundIsBinding();
    error BatchMismatch();
    error StakeRefused(address account, uint256 amount, bytes4 reason);

    /// @notice Ends a round whose operator missed a deadline. Every lock becomes payable in full.
    function voidRound(uint32 round) external;

    /// @notice Pays the top of a finished or binding round's payouts into their owners' free balances.
    /// @param below The digest of the payouts under this batch.
    /// @param tags The entries' tags. Empty if all are zero, as they are in a settled round.
    function release(uint32 round, Pile below, Claim[] calldata claims, bytes32[] calldata tags) external;

    /// @notice A round's stored state.
    function roundOf(uint32 round) external view returns (Round memory);
}
