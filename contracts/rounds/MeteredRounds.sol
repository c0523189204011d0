// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {EfficientHashLib} from "solady/utils/EfficientHashLib.sol";
import {EIP712} from "solady/utils/EIP712.sol";

import {IMeteredRounds} from "../interfaces/IMeteredRounds.sol";
import {Round, Stage} from "../interfaces/IRounds.sol";
import {keySigned} from "../libraries/Signatures.sol";
import {SIGNATURE_BYTES} from "../records/Batch.sol";
import {Cursor, ENERGY_BYTES} from "../records/Cursor.sol";
import {Metering} from "../records/SettlementRecords.sol";
import {DayAheadRounds} from "./DayAheadRounds.sol";

/// @title MeteredRounds
/// @notice Decides which signatures count: meters' under readings, and members' under what others send for them.
abstract contract MeteredRounds is IMeteredRounds, DayAheadRounds, EIP712 {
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
        (address meter,) = registry.meterOf(member);
        require(keySigned(meter, _hashTypedData(_readingsStruct(round, member, readingsHash)), signature), BadReadings(member));

        _posted[round][member] = readingsHash;

        emit ReadingsPosted(round, member, readings);
    }

    /// @dev Posted readings need no signature, and so stay good when the meter key changes afterwards.
    function _requireSigned(uint32 round, address member, address meter, Metering memory metering) internal view {
        if (_keySigned(meter, _readingsStruct(round, member, metering.digest), metering.signature)) return;
        require(_posted[round][member] == metering.digest, BadReadings(member));
    }

    /// @dev Readings are missing only once they are overdue and nobody has posted them.
    function _requireMissing(uint32 round, address member, uint256 readingsBy) internal view {
        require(block.timestamp > readingsBy, ReadingsStillDue(member));
        require(_posted[round][member] == 0, ReadingsAlreadyPosted(member));
    }

    /// @dev Whether the key of `signer` signed an EIP-712 struct for this contract on this chain.
    function _keySigned(address signer, bytes32 structHash, Cursor signature) internal view returns (bool) {
        return keySigned(signer, _hashTypedData(structHash), signature.slice(SIGNATURE_BYTES));
    }

    /// @dev Likewise, for a member that is a contract wallet. This may run the wallet's code, so it is asked last.
    function _walletSigned(address member, bytes32 structHash, Cursor signature) internal view returns (bool) {
        return registry.walletSigned(member, _hashTypedData(structHash), signature.slice(SIGNATURE_BYTES));
    }

    function _domainNameAndVersion() internal pure override returns (string memory, string memory) {
        return ("Peerwatt", "1");
    }

    function _readingsStruct(uint32 round, address member, bytes32 readingsHash) private pure returns (bytes32) {
        return EfficientHashLib.hash(uint256(READINGS_TYPE), round, uint160(member), uint256(readingsHash));
    }
}
