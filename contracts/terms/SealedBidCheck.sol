// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IOffices, Pace} from "../interfaces/IOffices.sol";
import {Deadlines, ISealedBidMarket as Market, PaymentRule, Terms} from "../interfaces/ISealedBidMarket.sol";
import {TermsCheck} from "./TermsCheck.sol";

/// @title SealedBidCheck
/// @notice Decides under which terms a sealed-bid round may open.
contract SealedBidCheck is TermsCheck {
    /// @dev Caps order limit × price, so that any payment fits its field with room to spare.
    uint256 private constant MAX_ORDER_VALUE = 2 ** 52;

    /// @notice `offices` sets the pace and names the auditor.
    constructor(IOffices offices) TermsCheck(offices) {}

    /// @notice Reverts unless a round may open now under `terms`. Returns the end of the auditor's window, or zero.
    function check(Terms calldata terms) external view returns (uint40 vetoBy) {
        (Deadlines calldata by, Pace memory pace) = (terms.deadlines, _offices.pace());
        uint256 end = _checkDelivery(terms.delivery, pace);
        require(_isStage(pace, block.timestamp, by.commitBy) && _isStage(pace, by.commitBy, by.revealBy), Market.BadTerms());
        require(_isStage(pace, by.revealBy, by.selfRevealBy) && _isStage(pace, by.selfRevealBy, by.clearBy), Market.BadTerms());
        // Readings can be posted only once the round has cleared.
        require(uint256(by.clearBy) + pace.readings <= terms.delivery.readingsBy, Market.BadTerms());
        require(terms.floor <= terms.ceiling && terms.draws != 0, Market.BadTerms());
        require(terms.orderLimit != 0 && terms.orderLimit <= uint32(type(int32).max), Market.BadTerms());
        require(terms.orderLimit * _reach(terms) <= MAX_ORDER_VALUE, Market.BadTerms());
        require(_isName(terms.mechanism), Market.BadTerms());
        require(_suits(terms.rule, bytes(terms.mechanism)), Market.NotTheMechanismsRule());

        if (!_hasAuditor()) return 0;
        // Slots that are over, as in a rehearsal, hold no surprise for anyone.
        if (end <= block.timestamp) return by.clearBy + pace.stage;
        require(_isStage(pace, by.clearBy, terms.delivery.start), Market.BadTerms());
        return terms.delivery.start;
    }

    /// @dev What follows a slash in a name are its parameters. A plug-in's name may have any rule.
    function _suits(PaymentRule rule, bytes calldata name) private pure returns (bool) {
        uint256 length;
        while (length < name.length && name[length] != "/") ++length;
        bytes32 mechanism = keccak256(name[:length]);

        if (mechanism == keccak256("uniform")) return rule == PaymentRule.Uniform;
        if (mechanism == keccak256("vcg")) return rule == PaymentRule.Subsidised;
        if (mechanism == keccak256("agv")) return rule == PaymentRule.OrderBounded;
        if (mechanism == keccak256("agv-classic") || mechanism == keccak256("agv-paper")) return rule == PaymentRule.LockBounded;
        return true;
    }

    /// @dev The width of the narrowest range of prices that holds zero, the floor and the ceiling.
    function _reach(Terms calldata terms) private pure returns (uint256) {
        (int256 floor, int256 ceiling) = (terms.floor, terms.ceiling);
        return uint256((ceiling > 0 ? ceiling : int256(0)) - (floor < 0 ? floor : int256(0)));
    }
}
