// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

/// @notice The least lengths of a day-ahead round's stages, in seconds.
/// @param readings From the end of delivery until readings count as missing.
/// @param stage Of every other stage, the auditor's window too.
struct Pace {
    uint32 stage;
    uint32 readings;
}

/// @title Who has power over rounds, and how slowly that changes
/// @notice The owner names the operator and the auditor. A change takes effect a week later, so that all who
/// distrust it can withdraw first. Only while a community is being founded, and nothing is at stake, is it at once.
/// @dev No account holds, or is announced for, both offices, and no member either.
interface IOffices {
    /// @notice Another account runs the rounds. After a notice this is emitted by `confirmOffices`, and may come late.
    event OperatorChanged(address indexed operator);
    /// @notice `operator` runs the rounds from the second `from` on, unless the owner names another before.
    event OperatorAnnounced(address indexed operator, uint256 from);
    /// @notice As `OperatorAnnounced`, for the auditor. Zero stands for none.
    event AuditorAnnounced(address indexed auditor, uint256 from);
    /// @notice The founder fixed the least lengths of the stages.
    event PaceSet(Pace pace);

    error OperatorCannotBeMember();
    error AuditorMustBeIndependent();
    error AlreadyFounded();
    error BadPace();

    /// @notice Hands all rounds, running ones too, to another operator. Naming the present one calls a change off. Owner only.
    function setOperator(address newOperator) external;

    /// @notice Likewise names who may veto day-ahead rounds. Owner only.
    function setAuditor(address newAuditor) external;

    /// @notice Records the changes whose notice has run out. They hold without it. Anyone can.
    function confirmOffices() external;

    /// @notice Replaces the default of five minutes a stage and an hour for readings. Owner only, while founding.
    function setPace(Pace calldata newPace) external;

    /// @notice The account that opens, clears and settles rounds.
    function operator() external view returns (address);

    /// @notice The account that may veto day-ahead rounds, or zero.
    function auditor() external view returns (address);

    /// @notice Who is announced for each office and from when. A time of zero says that no change lies ahead.
    function announced()
        external
        view
        returns (address nextOperator, uint256 operatorFrom, address nextAuditor, uint256 auditorFrom);

    /// @notice The least lengths of the stages.
    function pace() external view returns (Pace memory);
}
