// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {SignatureCheckerLib} from "solady/utils/SignatureCheckerLib.sol";

import {IWallets} from "../interfaces/IWallets.sol";

/// @title Wallets
/// @notice Checks the signatures of contract wallets for the markets.
abstract contract Wallets is IWallets {
    mapping(address wallet => mapping(bytes32 digest => bool)) private _noted;

    /// @inheritdoc IWallets
    function noteSignature(address wallet, bytes32 digest, bytes calldata signature) external {
        require(SignatureCheckerLib.isValidERC1271SignatureNowCalldata(wallet, digest, signature), NotSignedByWallet());

        _noted[wallet][digest] = true;

        emit SignatureNoted(wallet, digest);
    }

    /// @inheritdoc IWallets
    function walletSigned(address wallet, bytes32 digest, bytes calldata signature) external view returns (bool) {
        return _noted[wallet][digest] || SignatureCheckerLib.isValidERC1271SignatureNowCalldata(wallet, digest, signature);
    }
}
