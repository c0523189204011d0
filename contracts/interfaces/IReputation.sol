// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

/// @title Delivery scores
/// @notice A score runs from 0 to 1,000,000, starts at the top, and says how well a member delivers what it trades.
/// @dev Scores are kept per market, and a market writes only its own. No role exists that could set one.
interface IReputation {
    /// @notice Scores after a batch of deliveries. A word holds up to four of `member index << 32 | score`.
    event Scored(address indexed market, uint256[] scores);

    error DeliveredMoreThanTraded();

    /// @notice Moves the calling market's scores towards the share that each member delivered.
    /// @dev score' = (score × 50 kWh + delivered × 1,000,000) / (50 kWh + traded), rounded up. Energy is the weight,
    /// so a string of tiny trades repairs nothing.
    /// @param deliveries Each is `member index << 128 | traded Wh << 64 | delivered Wh`.
    function record(uint256[] calldata deliveries) external;

    /// @notice A member's score in one market.
    function scoreOf(address market, address account) external view returns (uint256);
}
