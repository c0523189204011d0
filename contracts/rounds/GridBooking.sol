// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {SafeCastLib} from "solady/utils/SafeCastLib.sol";

import {Delivery, IGridSettlement} from "../interfaces/IGridSettlement.sol";
import {Stage} from "../interfaces/IRounds.sol";
import {Claim, claimOf} from "../libraries/Claim.sol";
import {Exposure} from "../libraries/Gaps.sol";
import {Pile, tagOf} from "../libraries/Pile.sol";
import {FORFEITED, IDLE, TRADED} from "../records/SettlementRecords.sol";
import {MeteredRounds} from "./MeteredRounds.sol";

/// @title GridBooking
/// @notice The end of a clearing: queues members for settlement, and provides for all that it can cost.
/// @dev A market's clearing pass fills `Round.checked` through `_enqueue` and `_forfeit`, counts what it has enqueued
/// with `_reserve`, and ends with `_startDelivery`.
abstract contract GridBooking is IGridSettlement, MeteredRounds {
    using SafeCastLib for uint256;

    /// @dev The part of a round's pot that belongs to no member. `grid` and `network` start as those accounts' stakes.
    /// The `forfeits` members that lose their bonds leave `forfeited` to the `sharers`.
    struct Reserves {
        uint96 grid;
        uint96 network;
        uint32 sharers;
        uint32 forfeits;
        uint96 forfeited;
    }

    /// @inheritdoc IGridSettlement
    address public immutable gridAccount;
    /// @inheritdoc IGridSettlement
    address public immutable networkAccount;

    mapping(uint32 round => Reserves) internal _reserves;

    constructor(address grid, address network) {
        require(grid != network && grid != address(0) && network != address(0), AccountsMustDiffer());
        gridAccount = grid;
        networkAccount = network;
    }

    /// @dev Locks what the grid and the network can come to owe, so that settlement never runs short.
    function _startDelivery(uint32 round, Delivery calldata delivery) internal {
        Reserves storage reserves = _reserves[round];
        // With no other member to pay them to, bonds are not forfeited.
        if (reserves.sharers == 0) (reserves.forfeits, reserves.forfeited) = (0, 0);

        _stake(round, gridAccount, reserves.grid);
        _stake(round, networkAccount, reserves.network);
        _advance(round, Stage.Delivering, delivery.settleBy);
    }

    /// @dev Provides for `members` that were enqueued, and for what they can cost the grid and the network.
    function _reserve(Reserves memory reserves, Exposure memory exposure, uint32 members) internal pure {
        // Safe: exposures have under 128 bits, and there are under 2^32 members.
        unchecked {
            reserves.grid = (reserves.grid + exposure.grid).toUint96();
            reserves.network = (reserves.network + exposure.network).toUint96();
            reserves.sharers += members;
        }
    }

    /// @dev Queues a member for settlement with its lock plus `payment`, which must still cover `exposure`, the cost
    /// of its worst reading. `bookedHash` is that of its fills, or zero if there is nothing to hold against its meter.
    function _enqueue(Pile queue, Claim lock, int256 payment, uint256 exposure, bytes32 bookedHash)
        internal
        pure
        returns (Pile)
    {
        int256 balance;
        // Safe: a lock has 96 bits and a payment under 80.
        unchecked {
            balance = int256(lock.amount()) + payment;
        }
        require(balance >= int256(exposure), DebitBeyondLock(lock.account()));

        return queue.push(claimOf(lock.account(), uint256(balance)), tagOf(bookedHash == 0 ? IDLE : TRADED, bookedHash));
    }

    /// @dev Queues a member that loses its bond.
    function _forfeit(Pile queue, Reserves memory reserves, Claim lock, uint256 bond) internal pure returns (Pile) {
        ++reserves.forfeits;
        reserves.forfeited += bond.toUint96();
        return queue.push(lock, tagOf(FORFEITED, 0));
    }
}
