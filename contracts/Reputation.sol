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
    mapping(address market => uint256[2 ** 29]) private _shortfalls;

    /// @notice Looks members up in `registry`.
    constructor(IRegistry registry) {
        _registry = registry;
    }

    /// @inheritdoc IReputation
    function record(uint256[] calldata deliveries) external {
        uint256[2 ** 29] storage words = _shortfalls[msg.sender];
        uint256[] memory scores = new uint256[]((deliveries.length + 3) / 4);
        uint256 lastFour;
        // Safe: 64-bit inputs, and a weighted mean of two values up to `FULL_SCORE`.
        unchecked {
            for (uint256 i; i < deliveries.length; ++i) {
                uint256 entry = deliveries[i];
                (uint256 index, uint256 traded, uint256 delivered) = (entry >> 128, uint64(entry >> 64), uint64(entry));
                require(delivered <= traded, DeliveredMoreThanTraded());

                (uint256 word, uint256 shift) = (words[index / 8], 32 * (index % 8));
                uint256 old = uint32(word >> shift);
                uint256 shortfall = (old * MEMORY_WH + (traded - delivered) * FULL_SCORE) / (MEMORY_WH + traded);
                words[index / 8] = word ^ ((old ^ shortfall) << shift);

                lastFour = (lastFour << 64) | (index << 32) | (FULL_SCORE - shortfall);
                if (i % 4 == 3) (scores[i / 4], lastFour) = (lastFour, 0);
            }
        }
        if (lastFour != 0) scores[scores.length - 1] = lastFour;

        emit Scored(msg.sender, scores);
    }

    /// @inheritdoc IReputation
    function scoreOf(address market, address account) external view returns (uint256) {
        (, uint256 index) = _registry.meterOf(account);
        return FULL_SCORE - uint32(_shortfalls[market][index / 8] >> (32 * (index % 8)));
    }
}
