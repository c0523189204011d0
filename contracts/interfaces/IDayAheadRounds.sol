// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IRounds} from "./IRounds.sol";

/// @title Who can stop a day-ahead round, and when nobody can
/// @notice A round that opens while the Registry names an auditor leaves it a window after the clearing, and settles
/// only after that. The window closes as delivery begins: a veto frees nobody from a trade that has turned out badly.
///
/// A settlement pass may put off members whose readings have not come. The round is then binding: the others are
/// paid, and it can no longer be voided. If the operator misses its deadline, anyone can settle the rest, without
/// network charges.
interface IDayAheadRounds is IRounds {
    /// @notice The auditor can veto the round until the second `vetoBy`.
    event VetoWindow(uint32 indexed round, uint40 vetoBy);
    /// @notice The auditor voided the round.
    event Vetoed(uint32 indexed round, address auditor);
    /// @notice A settlement pass has ended, and those that it put off make up the next one.
    event Awaiting(uint32 indexed round);

    error NotTheAuditor();
    error StillOpenToVeto();

    /// @notice Voids a round within its window. Every lock becomes payable in full. Auditor only.
    function veto(uint32 round) external;
}
