// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {EIP712} from "solady/utils/EIP712.sol";

import {IMandates, Mandate} from "../interfaces/IMandates.sol";
import {IRegistry, Member} from "../interfaces/IRegistry.sol";
import {accountSigned} from "../libraries/Signatures.sol";
import {Rounds} from "../rounds/Rounds.sol";

/// @title Mandates
/// @notice Keeps every mandate that a member has given, and counts the votes for an auditor.
abstract contract Mandates is IMandates, Rounds, EIP712 {
    // solhint-disable-next-line gas-small-strings
    bytes32 private constant MANDATE_TYPE = keccak256(
        "Mandate(address member,uint32 number,uint64 cap,uint8 capDays,uint24 window,uint40 from,uint40 until,"
        "int48 maxBuyPrice,int48 minSellPrice,uint48 maxFees,address meter,address auditor)"
    );

    /// @inheritdoc IMandates
    mapping(address member => uint32) public mandateCount;

    mapping(address member => mapping(uint32 number => Mandate)) internal _mandates;
    mapping(address auditor => uint256) private _votes;
    uint256 private _voters;

    /// @inheritdoc IMandates
    function giveMandate(address member, Mandate calldata mandate, bytes calldata signature) external {
        uint32 number = mandateCount[member];
        // With no earlier mandate this is empty, and is overwritten below.
        Mandate storage last = _mandates[member][number == 0 ? 0 : number - 1];
        bool lapses = mandate.until == 0 && last.until != 0 && last.until < block.timestamp;
        require(lapses || msg.sender == member || _signed(member, _hash(member, number, mandate), signature), MandateNotSigned());
        if (mandate.until != 0) {
            Member memory enrolled = registry.memberOf(member);
            require(enrolled.roles != 0, IRegistry.NotEnrolled(member));
            require(mandate.meter == enrolled.meter, NotTheMembersMeter());
        }

        if (last.until != 0) (_voters, _votes[last.auditor]) = (_voters - 1, _votes[last.auditor] - 1);
        if (mandate.until != 0) (_voters, _votes[mandate.auditor]) = (_voters + 1, _votes[mandate.auditor] + 1);
        last.replacedAt = uint40(block.timestamp);
        Mandate memory given = mandate;
        (given.givenAt, given.replacedAt) = (uint40(block.timestamp), 0);
        _mandates[member][number] = given;
        mandateCount[member] = number + 1;

        emit MandateGiven(member, number, given);
    }

    /// @inheritdoc IMandates
    function isAuditor(address account) public view returns (bool) {
        return account != address(0) && 2 * _votes[account] > _voters;
    }

    /// @dev Whether `signer` signed an EIP-712 struct for this contract on this chain.
    function _signed(address signer, bytes32 structHash, bytes calldata signature) internal view returns (bool) {
        return accountSigned(signer, _hashTypedData(structHash), signature);
    }

    function _domainNameAndVersion() internal pure override returns (string memory, string memory) {
        return ("Peerwatt", "1");
    }

    function _hash(address member, uint32 number, Mandate calldata mandate) private pure returns (bytes32) {
        return keccak256(
            bytes.concat(
                abi.encode(MANDATE_TYPE, member, number, mandate.cap, mandate.capDays, mandate.window, mandate.from, mandate.until),
                abi.encode(mandate.maxBuyPrice, mandate.minSellPrice, mandate.maxFees, mandate.meter, mandate.auditor)
            )
        );
    }
}
