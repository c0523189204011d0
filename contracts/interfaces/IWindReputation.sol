// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

/// @notice How reputations are scored. Fixed at deployment. All but `trialRounds` are millionths.
/// @param accuracy α₁ of eq. 11. The farm's efficiency weighs the rest.
/// @param completion β₁ of eq. 12. Volume weighs the rest.
/// @param renewal The latest round's part in a prosumer's score.
/// @param forfeit The part of its score that a prosumer loses by delivering nothing of a round's calls.
/// @param trialRounds A newcomer goes first until it was called in this many rounds, or delivers under half of one.
struct Weights {
    uint32 accuracy;
    uint32 completion;
    uint32 renewal;
    uint32 forfeit;
    uint8 trialRounds;
}

/// @title The wind market's two reputations (Du et al., 2022, eq. 11 to 15)
/// @notice Scores run from 0 to 1,000,000, and higher is better. They move only with signed or overdue readings.
interface IWindReputation {
    /// @notice The producer's score after a round, with its output and rated output over all rounds.
    event ProducerScored(
        uint32 indexed round, address indexed producer, uint256 score, uint256 outputWh, uint256 ratedWh
    );

    error BadWeights();

    /// @notice The weights of both scores.
    function weights() external view returns (Weights memory);

    /// @notice A producer's score. It starts at 500,000.
    function producerScore(address producer) external view returns (uint256);

    /// @notice A prosumer's score, which starts at 0, and how many of its trial rounds are used up.
    function prosumerScore(address prosumer) external view returns (uint256 score, uint256 trials);
}
