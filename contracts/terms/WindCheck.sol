// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IOffices, Pace} from "../interfaces/IOffices.sol";
import {MAX_SLOTS} from "../interfaces/IRounds.sol";
import {IWindMarket as Market, WindTerms} from "../interfaces/IWindMarket.sol";
import {ONE} from "../libraries/WindPlan.sol";
import {Cursor, PRICE_BYTES, startOf} from "../records/Cursor.sol";
import {TermsCheck} from "./TermsCheck.sol";

/// @title WindCheck
/// @notice Decides under which terms a wind round may open.
contract WindCheck is TermsCheck {
    uint256 private constant MAX_SURCHARGE = 10 * ONE;

    /// @notice `offices` sets the pace and names the auditor.
    constructor(IOffices offices) TermsCheck(offices) {}

    /// @notice Reverts unless a round may open now under `terms`. Returns the end of the auditor's window, or zero.
    function check(WindTerms calldata terms) external view returns (uint40 vetoBy) {
        (uint256 slots, Pace memory pace) = (terms.dayAheadPrices.length / PRICE_BYTES, _offices.pace());
        require(slots != 0 && slots <= MAX_SLOTS && terms.dayAheadPrices.length == slots * PRICE_BYTES, Market.BadTerms());
        require(_isStage(pace, block.timestamp, terms.offerBy) && _isStage(pace, terms.offerBy, terms.planBy), Market.BadTerms());
        require(_isStage(pace, terms.planBy, terms.start) && terms.slotSeconds != 0, Market.BadTerms());
        require(_leavesTime(pace, terms.start + slots * terms.slotSeconds, terms.readingsBy, terms.settleBy), Market.BadTerms());
        require(terms.capacity != 0 && terms.capacity >> 31 == 0, Market.BadTerms());
        require((terms.penalty | terms.maxCharge | terms.maxRebate) >> 39 == 0, Market.BadTerms());
        require(terms.floor != type(int40).min && terms.surcharge <= MAX_SURCHARGE, Market.BadTerms());

        (Cursor prices, int256 floor, int256 cap) = (startOf(terms.dayAheadPrices), terms.floor, terms.cap);
        for (uint256 slot; slot < slots; ++slot) {
            int256 price = prices.priceAt(slot);
            require(floor <= price && price <= cap, Market.BadTerms());
        }
        // All that an auditor can fault is known once the plan is posted, a whole stage before this.
        return _hasAuditor() ? terms.start : 0;
    }
}
