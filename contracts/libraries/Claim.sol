// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

/// @notice An account (high 160 bits) and an amount of money (low 96 bits) in one word.
type Claim is uint256;

using {account, amount} for Claim global;

error AmountTooLarge();

/// @notice Packs an account and an amount.
function claimOf(address holder, uint256 money) pure returns (Claim) {
    require(money <= type(uint96).max, AmountTooLarge());
    return Claim.wrap((uint256(uint160(holder)) << 96) | money);
}

/// @notice Whose claim it is.
function account(Claim claim) pure returns (address) {
    return address(uint160(Claim.unwrap(claim) >> 96));
}

/// @notice How much is claimed.
function amount(Claim claim) pure returns (uint256) {
    return uint96(Claim.unwrap(claim));
}
