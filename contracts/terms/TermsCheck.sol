// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Delivery, IGridSettlement} from "../interfaces/IGridSettlement.sol";
import {IOffices, Pace} from "../interfaces/IOffices.sol";
import {MAX_SLOTS} from "../interfaces/IRounds.sol";

/// @title TermsCheck
/// @notice What the terms of all day-ahead rounds must keep to.
/// @dev Each market creates its own check as it is deployed. That keeps the market within the limit on code size.
abstract contract TermsCheck {
    /// @dev No round may hold money for longer.
    uint256 private constant MAX_LIFETIME = 31 days;
    uint256 private constant MAX_NAME_BYTES = 64;

    IOffices internal immutable _offices;

    constructor(IOffices offices) {
        _offices = offices;
    }

    /// @dev Returns when the delivery ends.
    function _checkDelivery(Delivery calldata delivery, Pace memory pace) internal view returns (uint256 end) {
        (int40[] calldata retail, int40[] calldata feedIn) = (delivery.retail, delivery.feedIn);
        require(retail.length != 0 && retail.length <= MAX_SLOTS && feedIn.length == retail.length, IGridSettlement.BadDelivery());
        require(delivery.slotSeconds != 0, IGridSettlement.BadDelivery());
        end = delivery.start + retail.length * delivery.slotSeconds;
        require(_leavesTime(pace, end, delivery.readingsBy, delivery.settleBy), IGridSettlement.BadDelivery());
        for (uint256 slot; slot < retail.length; ++slot) {
            require(feedIn[slot] <= retail[slot], IGridSettlement.BadDelivery());
        }
    }

    /// @dev Whether members can hand in readings after `end`, and the operator can settle, and neither takes too long.
    function _leavesTime(Pace memory pace, uint256 end, uint256 readingsBy, uint256 settleBy) internal view returns (bool) {
        return end + pace.readings <= readingsBy && _isStage(pace, readingsBy, settleBy)
            && settleBy <= block.timestamp + MAX_LIFETIME;
    }

    function _hasAuditor() internal view returns (bool) {
        return _offices.auditor() != address(0);
    }

    /// @dev Whether a stage that follows the second `begins` is long enough.
    function _isStage(Pace memory pace, uint256 begins, uint256 ends) internal pure returns (bool) {
        return begins + pace.stage <= ends;
    }

    /// @dev Whether `text` is short and printable ASCII. A member must be able to decode a round's terms to leave it,
    /// and to afford sending them to open its own bid.
    function _isName(string calldata text) internal pure returns (bool printable) {
        bytes calldata letters = bytes(text);
        printable = letters.length <= MAX_NAME_BYTES;
        for (uint256 i; printable && i < letters.length; ++i) {
            printable = letters[i] >= " " && letters[i] <= "~";
        }
    }
}
