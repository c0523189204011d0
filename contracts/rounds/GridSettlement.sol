// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {EfficientHashLib} from "solady/utils/EfficientHashLib.sol";
import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";
import {SafeCastLib} from "solady/utils/SafeCastLib.sol";

import {Delivery, IGridSettlement} from "../interfaces/IGridSettlement.sol";
import {IReputation} from "../interfaces/IReputation.sol";
import {Stage} from "../interfaces/IRounds.sol";
import {Claim, claimOf} from "../libraries/Claim.sol";
import {boundsOf, Cursor, HEADER_SIZE, zeros} from "../libraries/Cursor.sol";
import {Exposure, Gaps, Tariff} from "../libraries/Gaps.sol";
import {Packed} from "../libraries/Packed.sol";
import {Pile} from "../libraries/Pile.sol";
import {MeteredRounds} from "./MeteredRounds.sol";

/// @title GridSettlement
/// @notice The last pass of a round: from cleared trades and meter readings to payouts and reputation.
/// @dev A market's clearing pass fills `Round.checked` through `_book` (or its two halves) and `_forfeit`,
/// and ends with `_startDelivery`.
abstract contract GridSettlement is IGridSettlement, MeteredRounds {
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
    /// grid on top of its gaps, and must lie within the exposure that it was booked with. `toGrid` and `toNetwork`
    /// are what the batch has brought those accounts so far. Records are read from `next` on, and their meters'
    /// signatures from `end` backwards: that way the signatures stay out of the log.
    struct Settling {
        uint32 round;
        Cursor next;
        Cursor end;
        Pile top;
        Reserves reserves;
        uint256 bond;
        Tariff[] tariffs;
        Claim[] payouts;
        uint256 payoutCount;
        uint256[] deliveries;
        uint256 deliveryCount;
        uint256 bookedBytes;
        uint256 readingCount;
        int256 surcharge;
        int256 toGrid;
        int256 toNetwork;
    }

    // Kinds of settlement record.
    uint256 private constant FORFEITED = 0;
    uint256 private constant IDLE = 1;
    uint256 internal constant TRADED = 2;
    uint256 private constant UNMETERED = 3;

    uint256 internal constant CHARGE_BYTES = 8;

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

        while (pass.next < pass.end) _settleMember(pass, delivery);
        _endBatch(pass, below, batch);
    }

    /// @dev The first step of `_settle`, for a market that runs the loop over `_settleMember` itself.
    function _beginBatch(uint32 round, Delivery calldata delivery, Pile below, bytes calldata batch)
        internal
        view
        returns (Settling memory pass)
    {
        (pass.round, pass.top, pass.reserves) = (round, below, _reserves[round]);
        (pass.next, pass.end) = boundsOf(batch);
        pass.tariffs = Gaps.tariffs(delivery);
        (pass.bookedBytes, pass.readingCount) = (pass.tariffs.length * ENERGY_BYTES, pass.tariffs.length);
        // There is room for a last record that is cut short, and for the grid and the network.
        pass.payouts = new Claim[](batch.length / HEADER_SIZE + 3);
        pass.deliveries = new uint256[](batch.length / (HEADER_SIZE + pass.bookedBytes + CHARGE_BYTES) + 1);
    }

    /// @dev The last step of `_settle`. Returns whether the round is now settled.
    function _endBatch(Settling memory pass, Pile below, bytes calldata batch) internal returns (bool finished) {
        (uint32 round, Reserves memory reserves) = (pass.round, pass.reserves);
        pass.next.requireAt(pass.end);
        finished = _acceptBatch(_rounds[round], below, pass.top);
        reserves.grid = (int256(uint256(reserves.grid)) + pass.toGrid).toUint256().toUint96();
        reserves.network = (int256(uint256(reserves.network)) + pass.toNetwork).toUint256().toUint96();

        (Cursor start,) = boundsOf(batch);
        emit Metered(round, start.upTo(pass.end));

        if (finished) {
            _pay(pass, gridAccount, reserves.grid);
            _pay(pass, networkAccount, reserves.network);
            delete _reserves[round];
            _advance(round, Stage.Settled, 0);
        } else {
            _reserves[round] = reserves;
        }
        _trim(pass);
        if (pass.deliveryCount != 0) reputation.record(pass.deliveries);
        _handOut(round, pass.payouts, finished);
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

    /// @dev As `_enqueue`, and adds the member to the round's reserves.
    function _book(
        Pile queue,
        Reserves memory reserves,
        Claim lock,
        int256 payment,
        Exposure memory exposure,
        bytes calldata fills
    ) internal pure returns (Pile) {
        _reserve(reserves, exposure, 1);
        return _enqueue(queue, lock, payment, exposure.member, fills);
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
    /// of its worst reading. `fills` is empty for a member that trades nothing.
    function _enqueue(Pile queue, Claim lock, int256 payment, uint256 exposure, bytes calldata fills)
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

        bytes32 tag = fills.length == 0 ? Packed.tag(IDLE, 0) : Packed.tag(TRADED, EfficientHashLib.hashCalldata(fills));
        return queue.push(claimOf(lock.account(), uint256(balance)), tag);
    }

    /// @dev Queues a member that loses its bond.
    function _forfeit(Pile queue, Reserves memory reserves, Claim lock, uint256 bond) internal pure returns (Pile) {
        ++reserves.forfeits;
        reserves.forfeited += bond.toUint96();
        return queue.push(lock, Packed.tag(FORFEITED, 0));
    }

    /// @dev Settles the next record.
    function _settleMember(Settling memory pass, Delivery calldata delivery) internal view {
        (Claim claim, uint256 kind, Cursor body) = pass.next.header();
        require(kind <= UNMETERED, Packed.MalformedBatch());

        // Safe: no term has over 98 bits, and `claimOf` refuses a payout that has wrapped below zero.
        unchecked {
            uint256 payout = claim.amount();
            if (kind == FORFEITED) payout -= pass.bond;
            else if (pass.bond != 0) payout += _takeShare(pass.reserves);

            if (kind < TRADED) {
                (pass.top, pass.next) = (pass.top.push(claim, Packed.tag(kind, 0)), body);
            } else {
                pass.top = pass.top.push(claim, Packed.tag(TRADED, body.digest(pass.bookedBytes)));
                payout += uint256(_settleTrade(pass, delivery, claim.account(), kind == TRADED, body));
            }
            _pay(pass, claim.account(), payout);
        }
    }

    /// @dev Returns what the member gets from the grid, less its network charge.
    function _settleTrade(Settling memory pass, Delivery calldata delivery, address member, bool metered, Cursor fills)
        private
        view
        returns (int256)
    {
        (address meter, uint256 index) = registry.meterOf(member);
        int256 fromGrid;
        // Safe: a round has at most 200 readings, and no amount has over 98 bits.
        unchecked {
            Cursor readings = fills.skip(pass.bookedBytes + CHARGE_BYTES);
            if (metered) {
                uint256 size = pass.readingCount * ENERGY_BYTES;
                (pass.next, pass.end) = (readings.skip(size), pass.end.back(SIGNATURE_BYTES));
                _requireSigned(pass.round, member, meter, readings.digest(size), pass.end.slice(SIGNATURE_BYTES));
                fromGrid = _deliver(pass, index, fills, readings);
            } else {
                pass.next = readings;
                _requireMissing(pass.round, member, delivery.readingsBy);
                fromGrid = _deliver(pass, index, fills, zeros());
            }
            fromGrid -= pass.surcharge;
            pass.toGrid -= fromGrid;

            int256 charge = readings.back(CHARGE_BYTES).integer(CHARGE_BYTES);
            if (charge != 0) {
                uint256 limit = Gaps.sold(fills, pass.tariffs.length) * (charge > 0 ? delivery.maxCharge : delivery.maxRebate);
                require(Math.abs(charge) <= limit, ChargeOutOfBounds(member));
                pass.toNetwork += charge;
            }
            return fromGrid - charge;
        }
    }

    /// @dev Notes a member's delivery for its reputation, and returns what the grid pays it for its gaps.
    function _deliver(Settling memory pass, uint256 index, Cursor fills, Cursor readings) private pure returns (int256) {
        (uint256 tradedWh, uint256 missedWh, int256 fromGrid) = Gaps.measure(pass.tariffs, fills, readings);
        // Safe: no more is missed than was traded, and the count is held against the array's length.
        unchecked {
            pass.deliveries[pass.deliveryCount++] = (index << 128) | (tradedWh << 64) | (tradedWh - missedWh);
        }
        return fromGrid;
    }

    /// @dev Pays at once if the round is settled, and else leaves the payouts for `release`.
    function _handOut(uint32 round, Claim[] memory claims, bool settled) private {
        if (settled) {
            emit Released(round, claims);
            vault.payOut(round, claims);
            return;
        }
        Pile payouts = _rounds[round].payouts;
        for (uint256 i; i < claims.length; ++i) {
            payouts = payouts.push(claims[i], 0);
        }
        _rounds[round].payouts = payouts;
    }

    /// @dev Divides what is left of the forfeited bonds by the members still to come, so the last takes the rest.
    function _takeShare(Reserves memory reserves) private pure returns (uint96 share) {
        share = reserves.forfeited / reserves.sharers--;
        reserves.forfeited -= share;
    }

    function _pay(Settling memory pass, address account, uint256 amount) private pure {
        // Safe: the count is held against the array's length.
        unchecked {
            if (amount != 0) pass.payouts[pass.payoutCount++] = claimOf(account, amount);
        }
    }

    /// @dev Shortens the batch's two lists to the entries in use.
    function _trim(Settling memory pass) private pure {
        (Claim[] memory payouts, uint256 payoutCount) = (pass.payouts, pass.payoutCount);
        (uint256[] memory deliveries, uint256 deliveryCount) = (pass.deliveries, pass.deliveryCount);
        // solhint-disable-next-line no-inline-assembly
        assembly ("memory-safe") {
            mstore(payouts, payoutCount)
            mstore(deliveries, deliveryCount)
        }
    }
}
