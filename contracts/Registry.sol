// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Enrolment, IRegistry, Member} from "./interfaces/IRegistry.sol";
import {IVault} from "./interfaces/IVault.sol";
import {Offices} from "./registry/Offices.sol";
import {Wallets} from "./registry/Wallets.sol";
import {Versioned} from "./Versioned.sol";

/// @title Registry
/// @notice Members, their roles, meter keys and feeder buses.
contract Registry is IRegistry, Offices, Wallets, Versioned {
    /// @dev Is told of every change of roles.
    IVault private immutable _vault;

    /// @inheritdoc IRegistry
    uint32 public memberCount;

    mapping(address account => Member) private _members;
    mapping(address account => address meter) private _proposedMeters;

    /// @notice The deployer becomes the owner. Members can be enrolled once `vault` has named this contract.
    constructor(IVault vault, address firstOperator) Offices(firstOperator) {
        _vault = vault;
        _initializeOwner(msg.sender);
    }

    /// @inheritdoc IRegistry
    function enrol(Enrolment[] calldata enrolments) external onlyOwner {
        for (uint256 i; i < enrolments.length; ++i) {
            Enrolment calldata entry = enrolments[i];
            // A bad signature recovers to the zero address, so neither key may be zero.
            require(entry.account != address(0) && entry.meter != address(0), ZeroAddress());
            _requireNoOffice(entry.account);
            require(_members[entry.account].index == 0, AlreadyEnrolled(entry.account));

            _members[entry.account] = Member(entry.meter, ++memberCount, entry.bus, entry.roles);

            emit Enrolled(entry.account, memberCount, entry.meter, entry.bus, entry.roles);

            _vault.setRoles(entry.account, entry.roles);
        }
    }

    /// @inheritdoc IRegistry
    function amend(address account, uint32 bus, uint8 roles) external onlyOwner {
        Member storage member = _members[account];
        require(member.index != 0, NotEnrolled(account));

        member.bus = bus;
        member.roles = roles;

        emit Amended(account, bus, roles);

        _vault.setRoles(account, roles);
    }

    /// @inheritdoc IRegistry
    function resign() external {
        Member storage member = _members[msg.sender];
        require(member.index != 0, NotEnrolled(msg.sender));

        member.roles = 0;

        emit Amended(msg.sender, member.bus, 0);

        _vault.setRoles(msg.sender, 0);
    }

    /// @inheritdoc IRegistry
    function proposeMeter(address account, address meter) external onlyOwner {
        require(_members[account].index != 0, NotEnrolled(account));

        _proposedMeters[account] = meter;

        emit MeterProposed(account, meter);
    }

    /// @inheritdoc IRegistry
    function acceptMeter(address meter) external {
        require(meter != address(0) && _proposedMeters[msg.sender] == meter, MeterNotProposed());

        delete _proposedMeters[msg.sender];
        _members[msg.sender].meter = meter;

        emit MeterChanged(msg.sender, meter);
    }

    /// @inheritdoc IRegistry
    function memberOf(address account) external view returns (Member memory) {
        return _members[account];
    }

    /// @inheritdoc IRegistry
    function meterOf(address account) external view returns (address meter, uint256 index) {
        Member storage member = _members[account];
        return (member.meter, member.index);
    }

    function _isMember(address account) internal view override(Offices, Wallets) returns (bool) {
        return _members[account].index != 0;
    }

    function _isFounding() internal view override returns (bool) {
        // So that a stranger's deposit cannot upset a deployment. Clients pay into no Vault that has yet to name its Registry.
        return memberCount == 0 && (_vault.totalOwed() == 0 || _vault.registry() == address(0));
    }
}
