// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {ECDSA} from "solady/utils/ECDSA.sol";
import {SignatureCheckerLib} from "solady/utils/SignatureCheckerLib.sol";

/// @notice Whether the key of `signer` signed `digest`.
function keySigned(address signer, bytes32 digest, bytes calldata signature) view returns (bool) {
    // A bad signature recovers to the zero address.
    return signer != address(0) && signer == ECDSA.tryRecoverCalldata(digest, signature);
}

/// @notice Whether `signer` signed `digest` with its key or, if it has code, by ERC-1271. An account may have both (EIP-7702).
function accountSigned(address signer, bytes32 digest, bytes calldata signature) view returns (bool) {
    return keySigned(signer, digest, signature)
        || (signer.code.length != 0 && SignatureCheckerLib.isValidERC1271SignatureNowCalldata(signer, digest, signature));
}
