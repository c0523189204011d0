// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

uint256 constant MAX_NAME_BYTES = 64;

/// @notice Whether `text` is short and printable ASCII.
/// @dev A member must be able to decode a round's terms to leave it, and to afford sending them to open its own bid.
function isName(string calldata text) pure returns (bool printable) {
    bytes calldata letters = bytes(text);
    printable = letters.length <= MAX_NAME_BYTES;
    for (uint256 i; printable && i < letters.length; ++i) {
        printable = letters[i] >= " " && letters[i] <= "~";
    }
}
