// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IWindReputation, Weights} from "../interfaces/IWindReputation.sol";
import {ONE} from "../libraries/WindPlan.sol";
import {MeteredRounds} from "../rounds/MeteredRounds.sol";

/// @title WindReputation
/// @notice Computes and keeps the scores of `WindMarket`. Every division rounds down.
abstract contract WindReputation is IWindReputation, MeteredRounds {
    struct Farm {
        uint32 score;
        uint112 outputWh;
        uint112 ratedWh;
    }

    /// @dev One prosumer's part in a round, beside the round's totals.
    struct Service {
        uint256 completedSlots;
        uint256 calledWh;
        uint256 deliveredWh;
        uint256 allSlots;
        uint256 allWh;
    }

    uint256 private constant SCORE_BITS = 24;

    uint256 private immutable _accuracy;
    uint256 private immutable _completion;
    uint256 private immutable _renewal;
    uint256 private immutable _forfeit;
    uint256 private immutable _trialRounds;

    mapping(address producer => Farm) private _farms;
    /// @dev `trials << 24 | score` by member index, so that eight prosumers share a word.
    uint32[2 ** 32] private _standings;

    constructor(Weights memory given) {
        require(given.accuracy <= ONE && given.completion <= ONE, BadWeights());
        require(given.renewal <= ONE && given.forfeit <= ONE, BadWeights());
        (_accuracy, _completion, _renewal) = (given.accuracy, given.completion, given.renewal);
        (_forfeit, _trialRounds) = (given.forfeit, given.trialRounds);
    }

    /// @inheritdoc IWindReputation
    function weights() external view returns (Weights memory) {
        return Weights(uint32(_accuracy), uint32(_completion), uint32(_renewal), uint32(_forfeit), uint8(_trialRounds));
    }

    /// @inheritdoc IWindReputation
    function prosumerScore(address prosumer) external view returns (uint256 score, uint256 trials) {
        return _standing(registry.memberOf(prosumer).index);
    }

    /// @inheritdoc IWindReputation
    function producerScore(address producer) public view returns (uint256) {
        return _farms[producer].ratedWh == 0 ? ONE / 2 : _farms[producer].score;
    }

    /// @dev Eq. 11. Efficiency is output over rated output in all of the producer's rounds.
    function _scoreProducer(uint32 round, address producer, uint256 accuracy, uint256 outputWh, uint256 ratedWh)
        internal
    {
        outputWh += _farms[producer].outputWh;
        ratedWh += _farms[producer].ratedWh;
        uint256 score = _blend(_accuracy, accuracy, (outputWh * ONE) / ratedWh);

        // Safe: a round adds under 2^38 Wh, and there are under 2^32 rounds.
        _farms[producer] = Farm(uint32(score), uint112(outputWh), uint112(ratedWh));

        emit ProducerScored(round, producer, score, outputWh, ratedWh);
    }

    /// @dev Eq. 12 to 14, for a prosumer that was called. Without calls its standing stays.
    function _scoreProsumer(uint256 index, Service memory service) internal returns (uint256 standing) {
        if (service.calledWh == 0) return _standings[index];
        (uint256 score, uint256 trials) = _standing(index);
        uint256 earned = _blend(
            _completion, (service.completedSlots * ONE) / service.allSlots, (service.deliveredWh * ONE) / service.allWh
        );
        uint256 lost = (_forfeit * (service.calledWh - service.deliveredWh)) / service.calledWh;
        score = (_blend(_renewal, earned, score) * (ONE - lost)) / ONE;
        if (trials < _trialRounds) trials = 2 * service.deliveredWh < service.calledWh ? _trialRounds : trials + 1;

        standing = (trials << SCORE_BITS) | score;
        _standings[index] = uint32(standing);
    }

    /// @dev A higher key goes first: newcomers, then by score, then by enrolment. No two members share a key.
    function _rankingKey(uint32 index) internal view returns (uint256) {
        (uint256 score, uint256 trials) = _standing(index);
        return (trials < _trialRounds ? 1 << 56 : 0) | (score << 32) | ~index;
    }

    function _standing(uint256 index) private view returns (uint256 score, uint256 trials) {
        uint256 standing = _standings[index];
        return (uint24(standing), standing >> SCORE_BITS);
    }

    function _blend(uint256 weight, uint256 first, uint256 second) private pure returns (uint256) {
        return (weight * first + (ONE - weight) * second) / ONE;
    }
}
