// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IVault} from "../interfaces/IVault.sol";

/// @notice All that the Vault keeps about an account, in one word, so that a lock costs one read and one write.
/// @dev From the lowest bit: the free balance (88 bits), the Registry's roles (7), whether it has a limit (1),
/// approvals (32), the newest pot joined (32) and the pots joined (96), where bit k stands for the newest pot less k.
type Account is uint256;

using {free, hasRoles, isLimited, approves, credited, debited, withRoles, withLimit, withApproval, joining} for Account global;

uint256 constant ROLES_AT = 88;
uint256 constant ROLE_BITS = 0x7f;
uint256 constant LIMITED = 1 << 95;
uint256 constant APPROVALS_AT = 96;
uint256 constant NEWEST_AT = 128;
uint256 constant JOINED_AT = 160;
uint256 constant JOIN_WINDOW = 96;

/// @notice What can be withdrawn or locked.
function free(Account self) pure returns (uint256) {
    return uint88(Account.unwrap(self));
}

/// @notice Whether it has all of `roles`.
function hasRoles(Account self, uint256 roles) pure returns (bool) {
    return (Account.unwrap(self) >> ROLES_AT) & roles == roles;
}

/// @notice Whether it has limited what rounds may lock.
function isLimited(Account self) pure returns (bool) {
    return Account.unwrap(self) & LIMITED != 0;
}

/// @notice Whether it has approved the market with this number, from 1 to 32.
function approves(Account self, uint256 market) pure returns (bool) {
    return (Account.unwrap(self) >> (APPROVALS_AT - 1) >> market) & 1 != 0;
}

/// @dev The Vault's cap on all deposits keeps the balance within its field.
function credited(Account self, uint256 money) pure returns (Account) {
    unchecked {
        return Account.wrap(Account.unwrap(self) + money);
    }
}

/// @dev The caller has held `money` against `free`.
function debited(Account self, uint256 money) pure returns (Account) {
    unchecked {
        return Account.wrap(Account.unwrap(self) - money);
    }
}

/// @notice The account with other roles.
function withRoles(Account self, uint8 roles) pure returns (Account) {
    return Account.wrap((Account.unwrap(self) & ~(ROLE_BITS << ROLES_AT)) | ((roles & ROLE_BITS) << ROLES_AT));
}

/// @notice The account with or without a limit.
function withLimit(Account self, bool limited) pure returns (Account) {
    return Account.wrap(limited ? Account.unwrap(self) | LIMITED : Account.unwrap(self) & ~LIMITED);
}

/// @notice The account with its approval of a market, numbered from 1 to 32, given or taken back.
function withApproval(Account self, uint256 market, bool approved) pure returns (Account) {
    uint256 bit = 1 << (APPROVALS_AT - 1) << market;
    return Account.wrap(approved ? Account.unwrap(self) | bit : Account.unwrap(self) & ~bit);
}

/// @notice The account once it has joined `pot`, or the selector of the error that says why it cannot.
function joining(Account self, uint32 pot) pure returns (Account, bytes4 refusal) {
    uint256 word = Account.unwrap(self);
    (uint256 newest, uint256 joined) = (uint32(word >> NEWEST_AT), word >> JOINED_AT);
    // Safe: each difference is taken from the larger number.
    unchecked {
        if (pot > newest) {
            (newest, joined) = (pot, (joined << (pot - newest)) | 1);
        } else {
            uint256 age = newest - pot;
            if (age >= JOIN_WINDOW) return (self, IVault.RoundTooOld.selector);
            if ((joined >> age) & 1 != 0) return (self, IVault.AlreadyJoined.selector);
            joined |= 1 << age;
        }
    }
    // Pots that have left the window fall off the top of the word.
    return (Account.wrap((joined << JOINED_AT) | (newest << NEWEST_AT) | uint128(word)), 0);
}
