// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {EfficientHashLib} from "solady/utils/EfficientHashLib.sol";
import {SafeCastLib} from "solady/utils/SafeCastLib.sol";

import {Delivery, IGridSettlement} from "../interfaces/IGridSettlement.sol";
import {IReputation} from "../interfaces/IReputation.sol";
import {Round, Stage} from "../interfaces/IRounds.sol";
import {Claim, claimOf} from "../libraries/Claim.sol";
import {Exposure, Gaps, Shortfall, Tariff} from "../libraries/Gaps.sol";
import {Packed} from "../libraries/Packed.sol";
import {Pile} from "../libraries/Pile.sol";
import {MeteredRounds} from "./MeteredRounds.sol";

/// @title GridSettlement
/// @notice The last pass of a round: from cleared trades and meter readings to payouts and reputation.
/// @dev A market's clearing pass fills `Round.checked` through `_book` and `_forfeit` and ends with `_startDelivery`.
abstract contract GridSettlement is IGridSettlement, MeteredRounds {
    using Packed for bytes;
    using SafeCastLib for int256;
    using SafeCastLib for uint256;

    /// @dev The part of a round's pot that belongs to no member. `grid` and `network` start as those accounts' stakes.
    struct Reserves {
        uint96 grid;
        uint96 network;
        uint32 sharers;
        uint32 forfeits;
        uint96 forfeited;
    }

    /// @dev What a settlement batch works on, in memory. A market may book more than the fills, and ask meters for
    /// more than the net energy: both follow the part that is read here. `surcharge` is what the next member pays the
    /// grid on top of its gaps, and must lie within the exposure that it was booked with.
    struct Settling {
        uint32 round;
        Pile top;
        Pile payouts;
        Reserves reserves;
        uint256 bond;
        Tariff[] tariffs;
        uint256[] deliveries;
        uint256 deliveryCount;
        uint256 bookedBytes;
        uint256 readingCount;
        int256 surcharge;
    }

    // Kinds of settlement record.
    uint256 private constant FORFEITED = 0;
    uint256 private constant IDLE = 1;
    uint256 internal constant TRADED = 2;
    uint256 private constant UNMETERED = 3;

    uint256 internal constant CHARGE_BYTES = 8;
    uint256 private constant SHORTEST_TRADE_RECORD = 33 + ENERGY_BYTES + CHARGE_BYTES;

    /// @notice Where this market's delivery scores are kept.
    IReputation public immutable reputation;
    /// @inheritdoc IGridSettlement
    address public immutable gridAccount;
    /// @inheritdoc IGridSettlement
    address public immutable networkAccount;

    mapping(uint32 round => Reserves) internal _reserves;

    constructor(IReputation reputation_, address grid, address network) {
        require(grid != network && grid != address(0) && network != address(0), AccountsMustDiffer());
        reputation = reputation_;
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

    /// @dev Settles a batch. Each member that `_forfeit` marked loses `bond`, in equal parts to those that were booked.
    function _settle(uint32 round, Delivery calldata delivery, uint256 bond, Pile below, bytes calldata batch) internal {
        Settling memory pass = _beginBatch(round, delivery, below, batch);
        if (pass.reserves.forfeits != 0) pass.bond = bond;

        for (bytes calldata rest = batch; rest.length != 0;) {
            rest = _settleMember(pass, delivery, rest);
        }
        _endBatch(pass, below, batch);
    }

    /// @dev The first step of `_settle`, for a market that runs the loop over `_settleMember` itself.
    function _beginBatch(uint32 round, Delivery calldata delivery, Pile below, bytes calldata batch)
        internal
        view
        returns (Settling memory pass)
    {
        (pass.round, pass.top, pass.payouts, pass.reserves) = (round, below, _rounds[round].payouts, _reserves[round]);
        pass.tariffs = Gaps.tariffs(delivery);
        pass.deliveries = new uint256[](batch.length / SHORTEST_TRADE_RECORD);
        (pass.bookedBytes, pass.readingCount) = (pass.tariffs.length * ENERGY_BYTES, pass.tariffs.length);
    }

    /// @dev The last step of `_settle`. Returns whether the round is now settled.
    function _endBatch(Settling memory pass, Pile below, bytes calldata batch) internal returns (bool finished) {
        uint32 round = pass.round;
        Round storage state = _rounds[round];
        finished = _acceptBatch(state, below, pass.top);

        emit Metered(round, batch);

        if (finished) {
            _pay(pass, gridAccount, pass.reserves.grid);
            _pay(pass, networkAccount, pass.reserves.network);
            delete _reserves[round];
            _advance(round, Stage.Settled, 0);
        } else {
            _reserves[round] = pass.reserves;
        }
        state.payouts = pass.payouts;

        _score(pass);
    }

    function _checkDelivery(Delivery calldata delivery) internal view {
        uint256 slots = delivery.retail.length;
        require(slots != 0 && slots <= MAX_SLOTS && delivery.feedIn.length == slots, BadDelivery());
        require(delivery.slotSeconds != 0, BadDelivery());
        // Nobody can be asked for readings of a slot that has not ended.
        require(delivery.start + slots * delivery.slotSeconds <= delivery.readingsBy, BadDelivery());
        require(delivery.readingsBy < delivery.settleBy, BadDelivery());
        require(delivery.settleBy <= block.timestamp + MAX_LIFETIME, BadDelivery());
        for (uint256 slot; slot < slots; ++slot) {
            require(delivery.feedIn[slot] <= delivery.retail[slot], BadDelivery());
        }
    }

    /// @dev Queues a member for settlement with its lock plus `payment`, which must still cover its worst reading.
    /// `fills` is empty for a member that trades nothing.
    function _book(
        Pile queue,
        Reserves memory reserves,
        Claim lock,
        int256 payment,
        Exposure memory exposure,
        bytes calldata fills
    ) internal pure returns (Pile) {
        int256 balance = int256(lock.amount()) + payment;
        require(balance >= int256(exposure.member), DebitBeyondLock(lock.account()));

        reserves.grid += exposure.grid.toUint96();
        reserves.network += exposure.network.toUint96();
        ++reserves.sharers;
        bytes32 tag = fills.length == 0 ? Packed.tag(IDLE, 0) : Packed.tag(TRADED, EfficientHashLib.hashCalldata(fills));
        return queue.push(claimOf(lock.account(), uint256(balance)), tag);
    }

    /// @dev Queues a member that loses its bond.
    function _forfeit(Pile queue, Reserves memory reserves, Claim lock, uint256 bond) internal pure returns (Pile) {
        ++reserves.forfeits;
        reserves.forfeited += bond.toUint96();
        return queue.push(lock, Packed.tag(FORFEITED, 0));
    }

    function _score(Settling memory pass) private {
        (uint256[] memory deliveries, uint256 count) = (pass.deliveries, pass.deliveryCount);
        if (count == 0) return;
        // Shortens the array to the entries in use.
        // solhint-disable-next-line no-inline-assembly
        assembly ("memory-safe") {
            mstore(deliveries, count)
        }
        reputation.record(deliveries);
    }

    /// @dev Settles the first record of `batch` and returns the rest.
    function _settleMember(Settling memory pass, Delivery calldata delivery, bytes calldata batch)
        internal
        view
        returns (bytes calldata)
    {
        (Claim claim, uint256 kind, bytes calldata rest) = batch.takeHeader();
        require(kind <= UNMETERED, Packed.MalformedBatch());

        int256 payout = int256(claim.amount());
        if (kind == FORFEITED) payout -= int256(pass.bond);
        else payout += _takeShare(pass.reserves);

        if (kind < TRADED) {
            pass.top = pass.top.push(claim, Packed.tag(kind, 0));
        } else {
            int256 change;
            (change, rest) = _settleTrade(pass, delivery, claim, kind == TRADED, rest);
            payout += change;
        }
        _pay(pass, claim.account(), payout.toUint256());
        return rest;
    }

    function _settleTrade(Settling memory pass, Delivery calldata delivery, Claim claim, bool metered, bytes calldata batch)
        private
        view
        returns (int256 change, bytes calldata rest)
    {
        bytes calldata fills;
        bytes calldata packedCharge;
        (fills, rest) = batch.take(pass.bookedBytes);
        (packedCharge, rest) = rest.take(CHARGE_BYTES);
        pass.top = pass.top.push(claim, Packed.tag(TRADED, EfficientHashLib.hashCalldata(fills)));

        (address meter, uint256 index) = registry.meterOf(claim.account());
        bytes calldata readings = rest[:0];
        if (metered) (readings, rest) = _takeReadings(rest, pass.round, pass.readingCount, claim.account(), meter);
        else _requireMissing(pass.round, claim.account(), delivery.readingsBy);

        Shortfall memory gap = Gaps.measure(pass.tariffs, fills, readings);
        gap.fromGrid -= pass.surcharge;
        pass.reserves.grid = (int256(uint256(pass.reserves.grid)) - gap.fromGrid).toUint256().toUint96();
        pass.deliveries[pass.deliveryCount++] =
            (index << 128) | (gap.tradedWh << 64) | (gap.tradedWh - gap.missedWh);

        int256 charge = packedCharge.intAt(0, CHARGE_BYTES);
        if (charge != 0) {
            (uint256 size, uint256 rate) = charge > 0 ? (uint256(charge), delivery.maxCharge) : (uint256(-charge), delivery.maxRebate);
            require(size <= gap.soldWh * rate, ChargeOutOfBounds(claim.account()));
            pass.reserves.network = (int256(uint256(pass.reserves.network)) + charge).toUint256().toUint96();
        }
        change = gap.fromGrid - charge;
    }

    /// @dev Divides what is left of the forfeited bonds by the members still to come, so the last takes the rest.
    function _takeShare(Reserves memory reserves) private pure returns (int256) {
        if (reserves.forfeited == 0) return 0;
        uint96 share = reserves.forfeited / reserves.sharers--;
        reserves.forfeited -= share;
        return int256(uint256(share));
    }

    function _pay(Settling memory pass, address account, uint256 amount) private pure {
        if (amount != 0) pass.payouts = pass.payouts.push(claimOf(account, amount), 0);
    }
}
