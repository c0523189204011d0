// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {EfficientHashLib} from "solady/utils/EfficientHashLib.sol";

import {Claim} from "./Claim.sol";

/// @notice A stack of tagged claims, of which the contract stores only this digest. Zero is the empty pile.
/// @dev The entries live in the logs. To take some off the top, a caller supplies them with the digest of the pile
/// below; pushing them back must give the stored digest. So each batch is proven by itself, none can leave an entry
/// out or use it twice, and a member costs no storage.
type Pile is bytes24;

using {push, isEmpty, equals as ==} for Pile global;

Pile constant EMPTY_PILE = Pile.wrap(0);

/// @notice The pile with one more entry. `tag` commits to whatever else the entry stands for.
function push(Pile pile, Claim claim, bytes32 tag) pure returns (Pile) {
    return Pile.wrap(bytes24(EfficientHashLib.hash(Pile.unwrap(pile), bytes32(Claim.unwrap(claim)), tag)));
}

/// @notice Whether the pile has no entry.
function isEmpty(Pile pile) pure returns (bool) {
    return Pile.unwrap(pile) == 0;
}

/// @notice Whether two piles hold the same entries in the same order.
function equals(Pile left, Pile right) pure returns (bool) {
    return Pile.unwrap(left) == Pile.unwrap(right);
}

/// @notice An entry's tag. The kind keeps one sort of entry from being passed off as another.
function tagOf(uint256 kind, bytes32 content) pure returns (bytes32) {
    return EfficientHashLib.hash(bytes32(kind), content);
}
