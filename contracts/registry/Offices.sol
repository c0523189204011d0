// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Ownable} from "solady/auth/Ownable.sol";

import {IOffices, Pace} from "../interfaces/IOffices.sol";

/// @title Offices
/// @notice The operator, the auditor and the pace of rounds.
abstract contract Offices is IOffices, Ownable {
    /// @dev `next` replaces `holder` at the second `changesAt`. Without a change that is zero, and both are the same.
    struct Office {
        address holder;
        uint40 changesAt;
        address next;
    }

    /// @notice The seconds between the announcement of a change and its effect.
    uint256 public constant NOTICE = 7 days;

    Office private _operator;
    Office private _auditor;
    Pace private _pace = Pace({stage: 5 minutes, readings: 1 hours});

    constructor(address firstOperator) {
        _operator = Office(firstOperator, 0, firstOperator);

        emit OperatorChanged(firstOperator);
    }

    /// @inheritdoc IOffices
    function setOperator(address newOperator) external onlyOwner {
        // Forfeited bonds go to members, so this keeps them from the operator's account.
        require(!_isMember(newOperator), OperatorCannotBeMember());
        require(!_fills(_auditor, newOperator), AuditorMustBeIndependent());

        emit OperatorAnnounced(newOperator, _announce(_operator, newOperator));

        confirmOffices();
    }

    /// @inheritdoc IOffices
    function setAuditor(address newAuditor) external onlyOwner {
        require(!_isMember(newAuditor) && !_fills(_operator, newAuditor), AuditorMustBeIndependent());

        emit AuditorAnnounced(newAuditor, _announce(_auditor, newAuditor));

        confirmOffices();
    }

    /// @inheritdoc IOffices
    function setPace(Pace calldata newPace) external onlyOwner {
        require(_isFounding(), AlreadyFounded());
        require(newPace.stage != 0 && newPace.readings != 0, BadPace());

        _pace = newPace;

        emit PaceSet(newPace);
    }

    /// @inheritdoc IOffices
    function announced()
        external
        view
        returns (address nextOperator, uint256 operatorFrom, address nextAuditor, uint256 auditorFrom)
    {
        if (block.timestamp < _operator.changesAt) (nextOperator, operatorFrom) = (_operator.next, _operator.changesAt);
        if (block.timestamp < _auditor.changesAt) (nextAuditor, auditorFrom) = (_auditor.next, _auditor.changesAt);
    }

    /// @inheritdoc IOffices
    function pace() external view returns (Pace memory) {
        return _pace;
    }

    /// @inheritdoc IOffices
    function operator() external view returns (address) {
        return _holder(_operator);
    }

    /// @inheritdoc IOffices
    function auditor() external view returns (address) {
        return _holder(_auditor);
    }

    /// @inheritdoc IOffices
    function confirmOffices() public {
        if (_isDue(_operator)) {
            (_operator.holder, _operator.changesAt) = (_operator.next, 0);

            emit OperatorChanged(_operator.holder);
        }
        if (_isDue(_auditor)) (_auditor.holder, _auditor.changesAt) = (_auditor.next, 0);
    }

    /// @dev Reverts for an account that may not become a member.
    function _requireNoOffice(address account) internal view {
        require(!_fills(_operator, account), OperatorCannotBeMember());
        require(!_fills(_auditor, account), AuditorMustBeIndependent());
    }

    function _isMember(address account) internal view virtual returns (bool);

    /// @dev Whether nobody has anything at stake yet.
    function _isFounding() internal view virtual returns (bool);

    function _announce(Office storage office, address next) private returns (uint256 from) {
        confirmOffices();
        from = block.timestamp + (next == office.holder || _isFounding() ? 0 : NOTICE);
        (office.next, office.changesAt) = (next, uint40(from));
    }

    function _holder(Office storage office) private view returns (address) {
        return _isDue(office) ? office.next : office.holder;
    }

    function _isDue(Office storage office) private view returns (bool) {
        return office.changesAt != 0 && block.timestamp >= office.changesAt;
    }

    /// @dev Whether `account` holds the office, or is announced for it.
    function _fills(Office storage office, address account) private view returns (bool) {
        return account != address(0) && (account == _holder(office) || account == office.next);
    }
}
