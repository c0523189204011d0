// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

/// @notice What a member allows its billing periods. Money is in billionths, and prices in millionths per kWh.
/// @dev The first seven fields fill one word, which is all that posting a period reads.
/// @param cap The most that a period takes.
/// @param capDays A period of fewer days takes only its part of the cap.
/// @param window The least seconds that a period must leave for objections.
/// @param from The first second at which a day of sharing may begin.
/// @param until No day begins then or later. Zero revokes.
/// @param givenAt Set by the contract.
/// @param replacedAt Set by the contract; zero for the newest.
/// @param maxBuyPrice The member buys in no slot that is dearer, fees included.
/// @param minSellPrice It sells in no slot that pays less.
/// @param maxFees It shares in no slot whose two prices lie further apart.
/// @param meter Signs its readings. It must be the Registry's when the mandate is given.
/// @param auditor The member's vote for the auditor, or zero.
struct Mandate {
    uint64 cap;
    uint8 capDays;
    uint24 window;
    uint40 from;
    uint40 until;
    uint40 givenAt;
    uint40 replacedAt;
    int48 maxBuyPrice;
    int48 minSellPrice;
    uint48 maxFees;
    address meter;
    address auditor;
}

/// @title Members' standing consent to be billed, and the auditor whom they appoint
/// @notice A member's first mandate holds from its `from`, which may lie in the past. Any later one, a revocation
/// too, holds for the periods that begin after it was given. So nobody escapes a period that has begun.
interface IMandates {
    /// @notice A member gave its mandate of this number, counted from zero.
    event MandateGiven(address indexed member, uint32 number, Mandate mandate);

    error MandateNotSigned();
    error NotTheMembersMeter();

    /// @notice Gives, changes or revokes a mandate.
    /// @param signature The member's, over its address, `mandateCount` and the fields that it sets (EIP-712). None
    /// is needed if the member calls, or to revoke a mandate that has run out.
    function giveMandate(address member, Mandate calldata mandate, bytes calldata signature) external;

    /// @notice How many mandates a member has given.
    function mandateCount(address member) external view returns (uint32);

    /// @notice Whether more than half of the mandates that are not revoked name `account` as their auditor.
    function isAuditor(address account) external view returns (bool);
}
