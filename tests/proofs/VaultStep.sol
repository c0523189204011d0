// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";

import {Vault} from "../../contracts/Vault.sol";
import {Fields, fieldsOf} from "./Fields.sol";
import {any, both, implies, pick, Proof, SVM, VM} from "./Proof.sol";

struct Pot {
    uint256 market;
    uint256 number;
    uint256 total;
}

struct Limit {
    uint256 perDay;
    uint256 drawn;
    uint256 drawnAt;
}

/// @notice The Vault's state, as far as it concerns `someone`, `somePot` and `someMarket`.
struct Books {
    uint256 owed;
    uint256 marketCount;
    uint256 potCount;
    Fields account;
    Limit limit;
    uint256 approvalNonce;
    uint256 withdrawalNonce;
    Pot pot;
    uint256 marketNumber;
}

/// @notice One step of an induction: any caller, at any time, on any storage that satisfies the invariant.
/// @dev The invariant:
/// 1. `totalOwed` is the sum of all balances and pots, and fits 88 bits.
/// 2. There are at most 32 markets, each with a number of its own, up to their count.
/// 3. A pot that was opened has a market and that market's number. Any other is blank.
/// 4. No limit was drawn on in the future.
///
/// A solver cannot sum over all accounts. So a proof assumes of 1 only that a balance and a pot together are at most
/// `totalOwed`, and states exactly what the call does to `totalOwed`, to `someone` and to `somePot`. These are arbitrary,
/// so that holds for every account and pot, named in the call or not, and the stated changes sum to zero.
abstract contract VaultStep is Proof {
    // The Vault's storage. `proveViews` holds it against the getters.
    uint256 private constant OWED = 0;
    uint256 private constant APPROVAL_NONCES = 1;
    uint256 private constant WITHDRAWAL_NONCES = 2;
    uint256 private constant COUNTS = 3;
    uint256 private constant MARKET_NUMBERS = 4;
    uint256 private constant ACCOUNTS = 5;
    uint256 private constant POTS = 6;
    uint256 private constant LIMITS = 7;
    bytes32 private constant OWNER = ~bytes32(uint256(0x8b78c6d8));

    Vault internal vault;
    address internal caller;
    address internal someone;
    uint32 internal somePot;
    address internal someMarket;
    address private _otherMarket;

    function _deploy(address currency) internal {
        vault = new Vault(currency);
        (caller, someone, somePot) = (address(uint160(any(160))), address(uint160(any(160))), uint32(any(32)));
        (someMarket, _otherMarket) = (address(uint160(any(160))), address(uint160(any(160))));
        // Nobody has the key of the zero address, and the Vault calls none of its own functions that change state.
        VM.assume(both(caller != address(0), caller != address(vault)));
        VM.warp(any(40));
    }

    /// @dev Makes the state arbitrary within the invariant, and returns it.
    function _anyBooks() internal returns (Books memory books) {
        SVM.enableSymbolicStorage(address(vault));
        // That leaves alone what the constructor wrote, which is only the owner.
        VM.store(address(vault), OWNER, bytes32(any(160)));
        books = _books();
        VM.assume(_invariant(books));
        _assumeCovered(someone, somePot);
    }

    /// @dev Calls the Vault as `caller`. A call that reverts changes nothing, so only the others are followed.
    function _call(bytes memory data, uint256 value) internal returns (bytes memory answer) {
        VM.prank(caller);
        bool done;
        (done, answer) = address(vault).call{value: value}(data);
        VM.assume(done);
    }

    /// @dev The state is exactly as expected, and satisfies the invariant again.
    function _assertBooks(Books memory expected) internal view {
        Books memory found = _books();
        VM.assertEq(abi.encode(found), abi.encode(expected));
        assert(_invariant(found));
    }

    /// @dev The invariant, for an account and a pot that the call names.
    function _assumeCovered(address account, uint32 pot) internal view {
        unchecked {
            VM.assume(_account(account).free + _pot(pot).total <= _load(OWED));
        }
        VM.assume(both(_isSoundPot(pot), _limit(account).drawnAt <= block.timestamp));
    }

    function _isSoundMarket(address market) internal view returns (bool) {
        return _number(market) <= uint8(_load(COUNTS) >> 168);
    }

    function _books() internal view returns (Books memory) {
        return Books({
            owed: _load(OWED),
            marketCount: uint8(_load(COUNTS) >> 168),
            potCount: uint32(_load(COUNTS) >> 176),
            account: _account(someone),
            limit: _limit(someone),
            approvalNonce: _load(APPROVAL_NONCES, uint160(someone)),
            withdrawalNonce: _load(WITHDRAWAL_NONCES, uint160(someone)),
            pot: _pot(somePot),
            marketNumber: _number(someMarket)
        });
    }

    function _account(address account) internal view returns (Fields memory) {
        return fieldsOf(_load(ACCOUNTS, uint160(account)));
    }

    function _limit(address account) internal view returns (Limit memory) {
        uint256 word = _load(LIMITS, uint160(account));
        return Limit(uint88(word), uint88(word >> 88), uint40(word >> 176));
    }

    function _pot(uint32 pot) internal view returns (Pot memory) {
        uint256 word = _load(POTS, pot);
        return Pot(uint160(word), uint8(word >> 160), word >> 168);
    }

    function _number(address market) internal view returns (uint256) {
        return uint8(_load(MARKET_NUMBERS, uint160(market)));
    }

    /// @dev What counts against a limit now: what was drawn, less `perDay` for each day since.
    function _stillDrawn(Limit memory limit) internal view returns (uint256 drawn) {
        unchecked {
            uint256 worn = ((block.timestamp - limit.drawnAt) * limit.perDay) / 1 days;
            drawn = pick(limit.drawn > worn, limit.drawn - worn, 0);
            // By `proveHints`. Solady multiplies here, and without the hint the solver would work out every product.
            VM.assume(Math.zeroFloorSub(limit.drawn, worn) == drawn);
        }
    }

    /// @dev All but the sum.
    function _invariant(Books memory books) private view returns (bool holds) {
        holds = both(books.owed <= type(uint88).max, books.marketCount <= 32);
        holds = both(holds, both(_isSoundMarket(someMarket), _isSoundMarket(_otherMarket)));
        bool sameNumber = both(books.marketNumber != 0, books.marketNumber == _number(_otherMarket));
        holds = both(holds, implies(sameNumber, someMarket == _otherMarket));
        holds = both(holds, both(_isSoundPot(somePot), books.limit.drawnAt <= block.timestamp));
    }

    function _isSoundPot(uint32 id) private view returns (bool) {
        Pot memory pot = _pot(id);
        address market = address(uint160(pot.market));
        bool opened = both(id != 0, id <= uint32(_load(COUNTS) >> 176));
        bool owned = both(both(pot.number != 0, pot.number == _number(market)), _isSoundMarket(market));
        return both(implies(opened, owned), implies(!opened, _load(POTS, id) == 0));
    }

    function _load(uint256 slot) private view returns (uint256) {
        return uint256(VM.load(address(vault), bytes32(slot)));
    }

    function _load(uint256 slot, uint256 key) private view returns (uint256) {
        return _load(uint256(keccak256(abi.encode(key, slot))));
    }
}
