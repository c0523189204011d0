// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {ECDSA} from "solady/utils/ECDSA.sol";
import {SignatureCheckerLib} from "solady/utils/SignatureCheckerLib.sol";

import {IWallets} from "../interfaces/IWallets.sol";

/// @title Wallets
/// @notice Checks the signatures of contract wallets for the markets.
abstract contract Wallets is IWallets {
    mapping(address wallet => mapping(bytes32 digest => bool)) private _noted;

    /// @inheritdoc IWallets
    function noteSignature(address wallet, bytes32 digest, bytes calldata signature) external {
        require(_isOwn(wallet, digest, signature), NotSignedByWallet());

        _noted[wallet][digest] = true;

        emit SignatureNoted(wallet, digest);
    }

    /// @inheritdoc IWallets
    function walletSigned(address wallet, bytes32 digest, bytes calldata signature) external view returns (bool) {
        return _noted[wallet][digest] || _isOwn(wallet, digest, signature);
    }

    function _isMember(address account) internal view virtual returns (bool);

    /// @dev What a member's key has signed binds that member, and not also a wallet which the same key controls.
    function _isOwn(address wallet, bytes32 digest, bytes calldata signature) private view returns (bool) {
        address key = ECDSA.tryRecoverCalldata(digest, signature);
        if (key != wallet && _isMember(key)) return false;
        return SignatureCheckerLib.isValidERC1271SignatureNowCalldata(wallet, digest, signature);
    }
}
