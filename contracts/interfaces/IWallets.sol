// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

/// @title Signatures of contract wallets (ERC-1271)
/// @notice A batch has 64 bytes for each signature. A wallet whose own are of another length has its signature noted
/// here first, and the batch then holds any 64 bytes in its place.
interface IWallets {
    /// @notice `wallet` has signed `digest`, and cannot take that back.
    event SignatureNoted(address indexed wallet, bytes32 digest);

    error NotSignedByWallet();

    /// @notice Asks `wallet` whether `signature` is its own, and keeps the answer. Anyone can.
    function noteSignature(address wallet, bytes32 digest, bytes calldata signature) external;

    /// @notice Whether a signature of `digest` was noted for `wallet`, or it takes `signature` for its own.
    function walletSigned(address wallet, bytes32 digest, bytes calldata signature) external view returns (bool);
}
