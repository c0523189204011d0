// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IRegistry} from "./interfaces/IRegistry.sol";
import {IReputation} from "./interfaces/IReputation.sol";

/// @title Reputation
/// @notice Computes and keeps delivery scores.
contract Reputation is IReputation {
    uint256 private constant FULL_SCORE = 1_000_000;
    uint256 private constant MEMORY_WH = 50_000;

    IRegistry private immutable _registry;

    /// @dev Distance from the full score by member index: zero suits a newcomer, and eight members share a word.
    mapping(address market => uint32[2 ** 32]) private _shortfalls;

    /// @notice Looks members up in `registry`.
    constructor(IRegistry registry) {
        _registry = registry;
    }

    /// @inheritdoc IReputation
    function record(uint256[] calldata deliveries) external {
        uint32[2 ** 32] storage shortfalls = _shortfalls[msg.sender];
        uint256[] memory scores = new uint256[](deliveries.length);
        for (uint256 i; i < deliveries.length; ++i) {
            uint256 entry = deliveries[i];
            (uint256 index, uint256 traded, uint256 delivered) = (entry >> 128, uint64(entry >> 64), uint64(entry));
            require(delivered <= traded, DeliveredMoreThanTraded());

            // Safe: 64-bit inputs, and a weighted mean of two values up to `FULL_SCORE`.
            unchecked {
                uint256 missed = (traded - delivered) * FULL_SCORE;
                uint256 shortfall = (shortfalls[index] * MEMORY_WH + missed) / (MEMORY_WH + traded);
                shortfalls[index] = uint32(shortfall);
                scores[i] = (index << 32) | (FULL_SCORE - shortfall);
            }
        }

        emit Scored(msg.sender, scores);
    }

    /// @inheritdoc IReputation
    function scoreOf(address market, address account) external view returns (uint256) {
        return FULL_SCORE - _shortfalls[market][_registry.memberOf(account).index];
    }
}
