// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {ECDSA} from "solady/utils/ECDSA.sol";

/// @title MockWallet
/// @notice A contract wallet (ERC-1271), for tests. Its signature is its owner's 64 bytes, and then `tail` more.
contract MockWallet {
    // solhint-disable use-natspec, no-empty-blocks
    address private _owner;
    uint256 private _tail;
    uint256 private _effort;

    constructor(address owner, uint256 tail) {
        (_owner, _tail) = (owner, tail);
    }

    receive() external payable {}

    /// @dev `effort` is the gas that each answer burns.
    function change(address owner, uint256 effort) external {
        (_owner, _effort) = (owner, effort);
    }

    function isValidSignature(bytes32 digest, bytes calldata signature) external view returns (bytes4) {
        for (uint256 before = gasleft(); before - gasleft() < _effort;) {}
        bool signed = signature.length == 64 + _tail && ECDSA.tryRecoverCalldata(digest, signature[:64]) == _owner;
        return signed ? this.isValidSignature.selector : bytes4(0);
    }
}
