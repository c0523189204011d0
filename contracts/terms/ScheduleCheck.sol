// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IOffices, Pace} from "../interfaces/IOffices.sol";
import {IScheduleMarket as Market, ScheduleTerms, Scoring} from "../interfaces/IScheduleMarket.sol";
import {TermsCheck} from "./TermsCheck.sol";

/// @title ScheduleCheck
/// @notice Decides under which terms a schedule round may open.
contract ScheduleCheck is TermsCheck {
    /// @dev Eq. 22 of Jiang et al. (2023) drops two slots.
    uint256 private constant FEWEST_SCORED_SLOTS = 3;

    /// @notice `offices` sets the pace and names the auditor.
    constructor(IOffices offices) TermsCheck(offices) {}

    /// @notice Reverts unless a round may open now under `terms`. Returns the end of the auditor's window, or zero.
    function check(ScheduleTerms calldata terms) external view returns (uint40 vetoBy) {
        Pace memory pace = _offices.pace();
        _checkDelivery(terms.delivery, pace);
        require(_isStage(pace, block.timestamp, terms.signBy) && _isStage(pace, terms.signBy, terms.clearBy), Market.BadTerms());
        require(terms.clearBy <= terms.delivery.start, Market.BadTerms());
        require(_isName(terms.mechanism), Market.BadTerms());
        require(terms.scoring == Scoring.Off || terms.delivery.retail.length >= FEWEST_SCORED_SLOTS, Market.BadTerms());
        _checkPosted(terms);

        if (!_hasAuditor()) return 0;
        require(_isStage(pace, terms.clearBy, terms.delivery.start), Market.BadTerms());
        return terms.delivery.start;
    }

    /// @dev Eq. 17 of Chen et al. (2021), where the two prices may also meet.
    function _checkPosted(ScheduleTerms calldata terms) private pure {
        (int40[] calldata sell, int40[] calldata buy) = (terms.sellPrices, terms.buyPrices);
        (int40[] calldata feedIn, int40[] calldata retail) = (terms.delivery.feedIn, terms.delivery.retail);
        require(sell.length == buy.length, Market.BadTerms());
        require(buy.length == 0 || buy.length == retail.length, Market.BadTerms());
        for (uint256 slot; slot < buy.length; ++slot) {
            require(feedIn[slot] <= sell[slot] && sell[slot] <= buy[slot] && buy[slot] <= retail[slot], Market.BadTerms());
        }
    }
}
