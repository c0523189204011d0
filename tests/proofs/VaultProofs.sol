// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";

import {PROSUMER} from "../../contracts/interfaces/IRegistry.sol";
import {Claim} from "../../contracts/libraries/Claim.sol";
import {MockToken} from "../../contracts/mocks/MockToken.sol";
import {bitOf, Fields} from "./Fields.sol";
import {any, anyBytes, both, either, implies, pick, SVM, VM} from "./Proof.sol";
import {Books, Limit, Pot, VaultStep} from "./VaultStep.sol";

/// @notice A contract wallet that has signed one digest, whichever.
contract Wallet {
    bytes32 public signed = bytes32(any(256));

    function isValidSignature(bytes32 digest, bytes calldata) external view returns (bytes4) {
        return digest == signed ? this.isValidSignature.selector : bytes4(0);
    }
}

/// @notice Each function that changes the Vault has a proof of its name. `tools.prove` fails if one has none.
/// @dev The sums in `expected` are unchecked but 256 bits wide, so a field that overflows or goes below zero differs.
contract VaultProofs is VaultStep {
    uint256 private constant WEI_PER_UNIT = 1e9;
    uint256 private constant NO_LIMIT = type(uint88).max;

    function setUp() external {
        _deploy(address(0));
    }

    /// @notice The induction starts: a new Vault is blank.
    function proveConstructor() external view proof {
        Books memory blank;
        _assertBooks(blank);
    }

    /// @notice Other proofs assume these two.
    function proveHints(uint256 left, uint256 right) external view proof {
        assert(Math.zeroFloorSub(left, right) == (left > right ? left - right : 0));
        assert(Math.min(left, right) == (left < right ? left : right));
    }

    function proveViews() external proof {
        Books memory books = _anyBooks();
        Fields memory account = books.account;

        assert(vault.totalOwed() == books.owed);
        assert(vault.balanceOf(someone) == account.free);
        assert(vault.potTotal(somePot) == books.pot.total);
        assert(vault.approvalNonce(someone) == books.approvalNonce);
        assert(vault.withdrawalNonce(someone) == books.withdrawalNonce);
        assert(vault.isApproved(someone, someMarket) == account.approves(books.marketNumber));
        assert(vault.limitOf(someone) == pick(account.limited == 1, books.limit.perDay, NO_LIMIT));
    }

    function proveDeposit(address account, uint256 amount, uint120 value) external proof {
        Books memory expected = _anyBooks();
        uint256 held = _anyCoins();
        VM.deal(caller, value);
        _call(abi.encodeCall(vault.deposit, (account, amount)), value);

        unchecked {
            assert(amount <= type(uint88).max);
            assert(address(vault).balance == held + amount * WEI_PER_UNIT);
            expected.owed += amount;
            expected.account.free += pick(someone == account, amount, 0);
        }
        _assertBooks(expected);
    }

    function proveWithdraw(uint256 amount, address to) external proof {
        _assertWithdraws(_anyBooks(), abi.encodeCall(vault.withdraw, (amount, to)), caller, amount, to);
    }

    function proveWithdrawBySignature(address account, uint256 amount, address to, uint256 deadline) external proof {
        (Books memory expected, Wallet wallet, bytes memory signature) = (_anyBooks(), new Wallet(), _anySignature());
        bytes32 kind = keccak256("Withdrawal(address account,uint256 amount,address to,uint256 nonce,uint256 deadline)");
        bytes memory message = abi.encode(kind, account, amount, to, vault.withdrawalNonce(account), deadline);
        unchecked {
            expected.withdrawalNonce += pick(someone == account, 1, 0);
        }
        bytes memory data = abi.encodeCall(vault.withdrawBySignature, (account, amount, to, deadline, signature));
        _assertWithdraws(expected, data, account, amount, to);

        assert(both(block.timestamp <= deadline, _hasSigned(account, wallet, message, signature)));
    }

    function proveSetApproval(address market, bool approved) external proof {
        Books memory expected = _anyBooks();
        unchecked {
            expected.approvalNonce += pick(both(someone == caller, !approved), 1, 0);
        }
        _assertApproves(expected, abi.encodeCall(vault.setApproval, (market, approved)), caller, market, approved);
    }

    function proveApproveBySignature(address account, address market, uint256 deadline) external proof {
        (Books memory expected, Wallet wallet, bytes memory signature) = (_anyBooks(), new Wallet(), _anySignature());
        bytes32 kind = keccak256("Approval(address account,address market,uint256 nonce,uint256 deadline)");
        bytes memory message = abi.encode(kind, account, market, vault.approvalNonce(account), deadline);
        unchecked {
            expected.approvalNonce += pick(someone == account, 1, 0);
        }
        bytes memory data = abi.encodeCall(vault.approveBySignature, (account, market, deadline, signature));
        _assertApproves(expected, data, account, market, true);

        assert(both(block.timestamp <= deadline, _hasSigned(account, wallet, message, signature)));
    }

    /// @notice Only the account sets its limit, and a new limit does not forget what was drawn.
    function proveSetLimit(uint256 perDay) external proof {
        Books memory expected = _anyBooks();
        _call(abi.encodeCall(vault.setLimit, (perDay)), 0);

        uint256 capped = pick(perDay < NO_LIMIT, perDay, NO_LIMIT);
        VM.assume(Math.min(perDay, NO_LIMIT) == capped);
        if (someone == caller) {
            expected.limit = Limit(capped, _stillDrawn(expected.limit), block.timestamp);
            expected.account.limited = pick(perDay < NO_LIMIT, 1, 0);
        }
        _assertBooks(expected);
    }

    function proveSetRoles(address account, uint8 roles) external proof {
        Books memory expected = _anyBooks();
        _call(abi.encodeCall(vault.setRoles, (account, roles)), 0);

        assert(caller == vault.registry());
        expected.account.roles = pick(someone == account, roles & 0x7f, expected.account.roles);
        _assertBooks(expected);
    }

    function proveAddMarket(address market) external proof {
        Books memory expected = _anyBooks();
        uint256 oldNumber = _number(market);
        _call(abi.encodeCall(vault.addMarket, (market)), 0);

        assert(both(caller == vault.owner(), oldNumber == 0));
        expected.marketNumber = pick(someMarket == market, ++expected.marketCount, expected.marketNumber);
        _assertBooks(expected);
    }

    function proveOpenPot() external proof {
        Books memory expected = _anyBooks();
        VM.assume(_isSoundMarket(caller));
        uint32 pot = abi.decode(_call(abi.encodeCall(vault.openPot, ()), 0), (uint32));

        assert(pot == ++expected.potCount);
        if (somePot == pot) (expected.pot.market, expected.pot.number) = (uint160(caller), _number(caller));
        _assertBooks(expected);
    }

    function proveTryLock(uint32 pot, address account, uint256 amount) external proof {
        _assertLocks(abi.encodeCall(vault.tryLock, (pot, account, amount)), pot, account, amount);
    }

    function proveTryJoinAsProsumer(uint32 pot, address account, uint96 amount) external proof {
        Claim lock = Claim.wrap(uint256(bytes32(abi.encodePacked(account, amount))));
        _assertLocks(abi.encodeCall(vault.tryJoinAsProsumer, (pot, lock)), pot, account, amount);
        assert(_account(account).roles & PROSUMER != 0);
    }

    function proveRefusedLockChangesNothing(uint32 pot, address account, uint256 word, bool asProsumer) external proof {
        Books memory expected = _anyBooks();
        bytes memory data = asProsumer
            ? abi.encodeCall(vault.tryJoinAsProsumer, (pot, Claim.wrap(word)))
            : abi.encodeCall(vault.tryLock, (pot, account, word));
        VM.assume(abi.decode(_call(data, 0), (bytes4)) != 0);

        _assertBooks(expected);
    }

    /// @custom:halmos --array-lengths claims={0,1,2}
    function provePayOut(uint32 pot, Claim[] calldata claims) external proof {
        Books memory expected = _anyBooks();
        _assumeCovered(someone, pot);
        Pot memory source = _pot(pot);
        _call(abi.encodeCall(vault.payOut, (pot, claims)), 0);

        unchecked {
            uint256 paid;
            for (uint256 i; i < claims.length; ++i) {
                uint256 claim = Claim.unwrap(claims[i]);
                paid += uint96(claim);
                if (claim >> 96 == uint160(someone)) expected.account.free += uint96(claim);
            }
            assert(both(source.market == uint160(caller), paid <= source.total));
            if (somePot == pot) expected.pot.total -= paid;
        }
        _assertBooks(expected);
    }

    function _assertWithdraws(Books memory expected, bytes memory data, address account, uint256 amount, address to) private {
        (uint256 held, uint256 free) = (_anyCoins(), _account(account).free);
        _call(data, 0);

        unchecked {
            assert(amount <= free);
            assert(address(vault).balance == held - amount * WEI_PER_UNIT);
            assert(to.balance == amount * WEI_PER_UNIT);
            expected.owed -= amount;
            expected.account.free -= pick(someone == account, amount, 0);
        }
        _assertBooks(expected);
    }

    function _assertApproves(Books memory expected, bytes memory data, address account, address market, bool approved) private {
        VM.assume(_isSoundMarket(market));
        _call(data, 0);

        uint256 bit = pick(someone == account, bitOf(_number(market)), 0);
        expected.account.approvals = pick(approved, expected.account.approvals | bit, expected.account.approvals & ~bit);
        _assertBooks(expected);
    }

    function _assertLocks(bytes memory data, uint32 pot, address account, uint256 amount) private {
        Books memory expected = _anyBooks();
        _assumeCovered(account, pot);
        (Fields memory was, Pot memory target) = (_account(account), _pot(pot));
        VM.assume(abi.decode(_call(data, 0), (bytes4)) == 0);

        assert(both(target.market == uint160(caller), was.approves(_number(caller))));
        assert(amount <= was.free);
        unchecked {
            if (somePot == pot) expected.pot.total += amount;
            if (someone == account) {
                // Once for each pot: this one is barred from now on, and no other is freed.
                Fields memory found = _account(someone);
                assert(both(!was.isBarredFrom(pot), found.isBarredFrom(pot)));
                assert(implies(was.isBarredFrom(somePot), found.isBarredFrom(somePot)));
                (expected.account.newest, expected.account.joined) = (found.newest, found.joined);

                expected.account.free -= amount;
                if (was.limited == 1) {
                    expected.limit = Limit(expected.limit.perDay, _stillDrawn(expected.limit) + amount, block.timestamp);
                    assert(expected.limit.drawn <= expected.limit.perDay);
                }
            }
        }
        _assertBooks(expected);
    }

    function _anyCoins() private returns (uint256 held) {
        held = any(120);
        VM.deal(address(vault), held);
    }

    function _anySignature() private pure returns (bytes memory) {
        if (any(1) == 1) return anyBytes(64);
        return anyBytes(65);
    }

    /// @dev By EIP-712, with a key (in either form of signature) or as the wallet.
    function _hasSigned(address account, Wallet wallet, bytes memory message, bytes memory signature)
        private
        view
        returns (bool)
    {
        bytes32 kind = keccak256("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)");
        bytes32 domain = keccak256(abi.encode(kind, keccak256("Peerwatt"), keccak256("1"), block.chainid, vault));
        bytes32 digest = keccak256(abi.encodePacked(hex"1901", domain, keccak256(message)));
        (bytes32 r, uint256 s) = abi.decode(signature, (bytes32, uint256));
        address signer = signature.length == 65
            ? ecrecover(digest, uint8(signature[64]), r, bytes32(s))
            : ecrecover(digest, uint8(27 + (s >> 255)), r, bytes32((s << 1) >> 1));
        return either(both(account != address(0), account == signer), both(account == address(wallet), digest == wallet.signed()));
    }
}

/// @notice The owner's other powers touch no money.
/// @dev Solady keeps a handover in a slot that does not follow Solidity's layout.
/// @custom:halmos --storage-layout generic
contract OwnerProofs is VaultStep {
    function setUp() external {
        _deploy(address(0));
    }

    function proveSetPaused(bool pause) external proof {
        _assertKeepsBooks(abi.encodeCall(vault.setPaused, (pause)));
    }

    function proveSetRegistry(address registry) external proof {
        _assertKeepsBooks(abi.encodeCall(vault.setRegistry, (registry)));
    }

    function proveTransferOwnership(address heir) external proof {
        _assertKeepsBooks(abi.encodeCall(vault.transferOwnership, (heir)));
    }

    function proveRenounceOwnership() external proof {
        _assertKeepsBooks(abi.encodeCall(vault.renounceOwnership, ()));
    }

    function proveRequestOwnershipHandover() external proof {
        _assertKeepsBooks(abi.encodeCall(vault.requestOwnershipHandover, ()));
    }

    function proveCancelOwnershipHandover() external proof {
        _assertKeepsBooks(abi.encodeCall(vault.cancelOwnershipHandover, ()));
    }

    function proveCompleteOwnershipHandover(address heir) external proof {
        _assertKeepsBooks(abi.encodeCall(vault.completeOwnershipHandover, (heir)));
    }

    function _assertKeepsBooks(bytes memory data) private {
        Books memory expected = _anyBooks();
        _call(data, 0);
        _assertBooks(expected);
    }
}

/// @notice The two steps that differ in a Vault of an ERC-20, here one with 6 decimals.
contract TokenVaultProofs is VaultStep {
    uint256 private constant GRAIN = 1000;

    MockToken private _token;

    function setUp() external {
        _token = new MockToken(6, false, 0);
        _deploy(address(_token));
        SVM.enableSymbolicStorage(address(_token));
    }

    function proveTokenDeposit(address account, uint256 amount) external proof {
        (Books memory expected, uint256 held) = (_anyBooks(), _token.balanceOf(address(vault)));
        _call(abi.encodeCall(vault.deposit, (account, amount)), 0);

        unchecked {
            assert(both(amount % GRAIN == 0, _token.balanceOf(address(vault)) == held + amount / GRAIN));
            expected.owed += amount;
            expected.account.free += pick(someone == account, amount, 0);
        }
        _assertBooks(expected);
    }

    function proveTokenWithdraw(uint256 amount, address to) external proof {
        (Books memory expected, uint256 held) = (_anyBooks(), _token.balanceOf(address(vault)));
        _call(abi.encodeCall(vault.withdraw, (amount, to)), 0);

        unchecked {
            uint256 sent = pick(to == address(vault), 0, amount / GRAIN);
            assert(both(amount % GRAIN == 0, _token.balanceOf(address(vault)) == held - sent));
            expected.owed -= amount;
            expected.account.free -= pick(someone == caller, amount, 0);
        }
        _assertBooks(expected);
    }
}
