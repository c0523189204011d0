// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Account} from "../../contracts/libraries/Account.sol";
import {bitOf, Fields, fieldsOf} from "./Fields.sol";
import {implies, Proof, VM} from "./Proof.sol";

/// @notice In any word, each function reads or changes its own field and no other.
contract AccountProofs is Proof {
    function proveReading(uint256 word, uint8 roles, uint8 market) external view proof {
        VM.assume(market >= 1 && market <= 32 && roles < 128);
        (Account account, Fields memory fields) = (Account.wrap(word), fieldsOf(word));

        assert(account.free() == fields.free);
        assert(account.hasRoles(roles) == (fields.roles & roles == roles));
        assert(account.isLimited() == (fields.limited == 1));
        assert(account.approves(market) == fields.approves(market));
    }

    function proveBalance(uint256 word, uint88 balance) external view proof {
        (Account account, Fields memory expected) = (Account.wrap(word), fieldsOf(word));
        account = balance > expected.free ? account.credited(balance - expected.free) : account.debited(expected.free - balance);

        expected.free = balance;
        _assertIs(account, expected);
    }

    function proveRoles(uint256 word, uint8 roles) external view proof {
        Fields memory expected = fieldsOf(word);
        expected.roles = roles & 0x7f;
        _assertIs(Account.wrap(word).withRoles(roles), expected);
    }

    function proveLimited(uint256 word, bool limited) external view proof {
        Fields memory expected = fieldsOf(word);
        expected.limited = limited ? 1 : 0;
        _assertIs(Account.wrap(word).withLimit(limited), expected);
    }

    function proveApproval(uint256 word, uint8 market, bool approved) external view proof {
        VM.assume(market >= 1 && market <= 32);
        Fields memory expected = fieldsOf(word);
        expected.approvals = approved ? expected.approvals | bitOf(market) : expected.approvals & ~bitOf(market);
        _assertIs(Account.wrap(word).withApproval(market, approved), expected);
    }

    /// @notice Joining bars that pot for good, and no other that is still within the window.
    function proveJoining(uint256 word, uint32 pot, uint32 other) external view proof {
        (Account account, bytes4 refusal) = Account.wrap(word).joining(pot);
        (Fields memory was, Fields memory found) = (fieldsOf(word), fieldsOf(Account.unwrap(account)));

        assert((refusal != 0) == was.isBarredFrom(pot));
        assert(found.isBarredFrom(pot));
        assert(implies(was.isBarredFrom(other), found.isBarredFrom(other)));
        if (refusal == 0) {
            (was.newest, was.joined) = (pot > was.newest ? pot : was.newest, found.joined);
            bool untouched = other != pot && uint256(other) + 96 > found.newest;
            assert(implies(untouched, found.isBarredFrom(other) == fieldsOf(word).isBarredFrom(other)));
        }
        _assertIs(account, was);
    }

    function _assertIs(Account account, Fields memory expected) private pure {
        VM.assertEq(abi.encode(fieldsOf(Account.unwrap(account))), abi.encode(expected));
    }
}
