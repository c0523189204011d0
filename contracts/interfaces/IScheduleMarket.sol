// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Pile} from "../libraries/Pile.sol";
import {Delivery, IGridSettlement} from "./IGridSettlement.sol";

/// @notice Whether a round scores its members, and which demerits set the penalty (Jiang et al., 2023).
/// - `Off`: no score and no penalty.
/// - `LastDay` (method 1): that of the member's last scored round.
/// - `AllDays` (method 2): the mean over all its scored rounds.
enum Scoring {
    Off,
    LastDay,
    AllDays
}

/// @notice All that a member must know, beside its line, before it signs. Prices are millionths per kWh.
/// @param signBy How long the operator waits for signatures. It may go on sooner, as when all have signed.
/// @param clearBy The operator's deadline for binding and clearing, no later than the start of delivery.
/// @param buyPrices Per slot, what members pay the provider. Empty when members trade with each other.
/// @param sellPrices Per slot, what the provider pays members. Empty likewise.
/// @param mechanism The name of the method that made the schedule. The contract does not read it.
struct ScheduleTerms {
    Delivery delivery;
    uint40 signBy;
    uint40 clearBy;
    int40[] buyPrices;
    int40[] sellPrices;
    Scoring scoring;
    string mechanism;
}

/// @notice A member's demerits over its settled, scored rounds, in millionths. Lower is better.
struct Standing {
    uint64 total;
    uint32 count;
    uint32 last;
}

/// @title A market in which the operator proposes and each member signs its own line
/// @notice Open, bind, clear, settle, release. A line gives a quantity and a payment per slot. Its member never
/// trades more than that, nor at a worse price. Whoever does not sign is left out, and the lines across from it are
/// cut until each slot balances. The records inside a `batch` are laid out in docs/schedule-market.md.
/// @dev `below` is always the digest of the entries that a batch leaves for later; zero ends the pass. A pass whose
/// totals come out wrong cannot be finished, and its round times out.
interface IScheduleMarket is IGridSettlement {
    /// @notice A round takes signed lines.
    event Opened(uint32 indexed round, ScheduleTerms terms);
    /// @notice A member's signature locked its collateral behind a line.
    event Bound(uint32 indexed round, address indexed member, uint256 collateral, bytes32 lineHash);
    /// @notice A signed line was left out. `reason` is the selector of an error.
    event Skipped(uint32 indexed round, address indexed member, bytes4 reason);
    /// @notice A batch of lines, fills and payments passed.
    event Cleared(uint32 indexed round, bytes batch);
    /// @notice What the provider keeps and the grid gets for the provider's net position. Either can be negative.
    event Provided(uint32 indexed round, int256 margin, int256 toGrid);
    /// @notice A batch of readings was added to a scored round's volumes.
    event Counted(uint32 indexed round, bytes batch);
    /// @notice A member's demerit for this round, and the penalty and surcharge that its earlier ones brought.
    /// It counts once the round is settled.
    event Assessed(uint32 indexed round, address indexed member, uint256 demerit, int256 penalty, int256 surcharge);

    error BadTerms();
    error NotSigned(address member);
    error NotAtPostedPrice(address member, uint256 slot);
    error EnergyUnbalanced(uint256 slot);
    error MoneyUnbalanced(uint256 slot);
    error NothingToCount();
    error CountUnfinished();
    error ScoredOutOfTurn();

    /// @notice Starts a round. Operator only.
    function open(ScheduleTerms calldata terms) external returns (uint32 round);

    /// @notice Locks the collateral of members who signed `Line(uint32 round,bytes32 terms,uint256 collateral,bytes
    /// line)`, where `terms` is `keccak256(abi.encode(terms))`. Operator only.
    /// @dev A member that cannot be locked, or is bound already, is skipped and the others go on.
    /// @param last Whether this batch ends the stage.
    function bind(uint32 round, ScheduleTerms calldata terms, bool last, bytes calldata batch) external;

    /// @notice Checks a batch of fills and payments against the signed lines. Operator only.
    function clear(uint32 round, ScheduleTerms calldata terms, Pile below, bytes calldata batch) external;

    /// @notice Adds a batch of readings to a scored round's volumes (eq. 16), ahead of `settle`. Operator only.
    /// @dev From an hour after delivery, it need not wait for readings that nobody has posted. Readings that turn up
    /// after their member was counted are still settled on, but add to no volume.
    function count(uint32 round, ScheduleTerms calldata terms, Pile below, bytes calldata batch) external;

    /// @notice Holds a batch of trades against meter readings, scores it, and fixes the payouts. Operator only.
    /// @dev Scored rounds settle one at a time, in order of delivery, and must not overlap.
    function settle(uint32 round, ScheduleTerms calldata terms, Pile below, bytes calldata batch) external;

    /// @notice A member's demerits so far.
    function standingOf(address member) external view returns (Standing memory);

    /// @notice The penalty, in millionths, that a member's next scored round will apply (eq. 23).
    function penaltyOf(address member, Scoring scoring) external view returns (int256);

    /// @notice When the last settled, scored round's delivery ended.
    function scoredUntil() external view returns (uint40);

    /// @notice The counterparty of every line in a round with posted prices.
    /// @dev It trusts the operator up to its limit in the Vault: the operator sets its prices.
    function providerAccount() external view returns (address);
}
