// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {ECDSA} from "solady/utils/ECDSA.sol";
import {EfficientHashLib} from "solady/utils/EfficientHashLib.sol";
import {EIP712} from "solady/utils/EIP712.sol";

import {IMeteredRounds} from "../interfaces/IMeteredRounds.sol";
import {Round, Stage} from "../interfaces/IRounds.sol";
import {Packed} from "../libraries/Packed.sol";
import {Rounds} from "./Rounds.sol";

/// @title MeteredRounds
/// @notice Decides which meter readings count.
abstract contract MeteredRounds is IMeteredRounds, Rounds, EIP712 {
    uint256 internal constant ENERGY_BYTES = 4;
    uint256 internal constant SIGNATURE_BYTES = 64;

    // solhint-disable-next-line gas-small-strings
    bytes32 private constant READINGS_TYPE = keccak256("Readings(uint32 round,address member,bytes readings)");

    mapping(uint32 round => mapping(address member => bytes32 readingsHash)) private _posted;

    /// @inheritdoc IMeteredRounds
    function postReadings(uint32 round, address member, bytes calldata readings, bytes calldata signature) external {
        Round storage state = _rounds[round];
        require(state.stage == Stage.Delivering, WrongStage(state.stage));
        require(_posted[round][member] == 0, ReadingsAlreadyPosted(member));
        require(readings.length == state.slots * ENERGY_BYTES, BadReadings(member));
        bytes32 readingsHash = keccak256(readings);
        require(_meterSigned(round, member, registry.memberOf(member).meter, readingsHash, signature), BadReadings(member));

        _posted[round][member] = readingsHash;

        emit ReadingsPosted(round, member, readings);
    }

    /// @dev Splits a member's readings and their signature off a batch, and checks them.
    function _takeReadings(bytes calldata batch, uint32 round, uint256 slots, address member, address meter)
        internal
        view
        returns (bytes calldata readings, bytes calldata rest)
    {
        bytes calldata signature;
        (readings, rest) = Packed.take(batch, slots * ENERGY_BYTES);
        (signature, rest) = Packed.take(rest, SIGNATURE_BYTES);
        _requireSigned(round, member, meter, EfficientHashLib.hashCalldata(readings), signature);
    }

    /// @dev Posted readings need no signature, and so stay good when the meter key changes afterwards.
    function _requireSigned(uint32 round, address member, address meter, bytes32 readingsHash, bytes calldata signature)
        internal
        view
    {
        if (_meterSigned(round, member, meter, readingsHash, signature)) return;
        require(_posted[round][member] == readingsHash, BadReadings(member));
    }

    /// @dev Readings are missing only once they are overdue and nobody has posted them.
    function _requireMissing(uint32 round, address member, uint256 readingsBy) internal view {
        require(block.timestamp > readingsBy, ReadingsStillDue(member));
        require(_posted[round][member] == 0, ReadingsAlreadyPosted(member));
    }

    /// @dev Whether `signer` signed an EIP-712 struct for this contract on this chain.
    function _signedBy(address signer, bytes32 structHash, bytes calldata signature) internal view returns (bool) {
        return signer != address(0) && signer == ECDSA.tryRecoverCalldata(_hashTypedData(structHash), signature);
    }

    function _domainNameAndVersion() internal pure override returns (string memory name, string memory version) {
        return ("Peerwatt", "1");
    }

    function _meterSigned(uint32 round, address member, address meter, bytes32 readingsHash, bytes calldata signature)
        private
        view
        returns (bool)
    {
        bytes32 structHash = EfficientHashLib.hash(uint256(READINGS_TYPE), round, uint160(member), uint256(readingsHash));
        return _signedBy(meter, structHash, signature);
    }
}
