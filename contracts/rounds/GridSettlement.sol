// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";
import {SafeCastLib} from "solady/utils/SafeCastLib.sol";

import {Delivery} from "../interfaces/IGridSettlement.sol";
import {IReputation} from "../interfaces/IReputation.sol";
import {Stage} from "../interfaces/IRounds.sol";
import {Claim, claimOf} from "../libraries/Claim.sol";
import {Gaps, Tariff} from "../libraries/Gaps.sol";
import {Lists} from "../libraries/Lists.sol";
import {Pile} from "../libraries/Pile.sol";
import {Batch, HEADER_BYTES} from "../records/Batch.sol";
import {Cursor, ENERGY_BYTES, startOf} from "../records/Cursor.sol";
import {AWAITED, Settlement, TRADED} from "../records/SettlementRecords.sol";
import {GridBooking} from "./GridBooking.sol";

/// @title GridSettlement
/// @notice The last pass of a round: from booked trades and meter readings to payouts and reputation.
/// @dev A market calls `_beginBatch`, then for each record `_takeOffQueue` and `_payMember`, and at last `_endBatch`.
abstract contract GridSettlement is GridBooking {
    using Lists for uint256[];
    using SafeCastLib for uint256;

    /// @dev What a settlement batch works on, in memory.
    /// @param top The queue that the batch's records make up, which must prove to be the round's.
    /// @param awaited Whom the pass has put off.
    /// @param deliveries For `IReputation.record`.
    struct Settling {
        uint32 round;
        Pile top;
        Pile awaited;
        Reserves reserves;
        Tariff[] tariffs;
        uint256[] payouts;
        uint256[] deliveries;
    }

    /// @notice Where this market's delivery scores are kept.
    IReputation public immutable reputation;

    constructor(IReputation reputation_) {
        reputation = reputation_;
    }

    /// @dev Accepts the batch and pays it, or leaves its payouts for `release`. Returns whether the round is now settled.
    /// `data` has been read down to `rest`, behind which the signatures lie.
    function _endBatch(Settling memory pass, Delivery calldata delivery, Pile below, bytes calldata data, Batch memory rest)
        internal
        returns (bool finished)
    {
        uint32 round = pass.round;
        require(pass.awaited.isEmpty() || block.timestamp > _endOf(delivery), DeliveryNotOver());

        emit Metered(round, data[:rest.end - Cursor.unwrap(startOf(data))]);

        finished = _acceptSettled(round, below, pass.top, pass.awaited);
        if (finished) {
            _pay(pass, gridAccount, pass.reserves.grid);
            _pay(pass, networkAccount, pass.reserves.network);
            delete _reserves[round];
            _advance(round, Stage.Settled, 0);
        } else {
            _reserves[round] = pass.reserves;
        }
        if (pass.deliveries.length != 0) reputation.record(pass.deliveries);
        _handOut(round, pass.payouts.asClaims(), finished || _isBinding(round));
    }

    function _beginBatch(uint32 round, bytes32 termsHash, Delivery calldata delivery, Pile below, bytes calldata data)
        internal
        view
        returns (Settling memory pass)
    {
        pass.awaited = _settling(round, termsHash).checked;
        (pass.round, pass.top, pass.reserves, pass.tariffs) = (round, below, _reserves[round], Gaps.tariffs(delivery));
        // No record is shorter than its header, and no trade than that and its fills. The grid and the network are paid too.
        pass.payouts = Lists.withRoom(data.length / HEADER_BYTES + 2);
        pass.deliveries = Lists.withRoom(data.length / (HEADER_BYTES + ENERGY_BYTES * pass.tariffs.length));
    }

    /// @dev Returns what a trader gets from the grid, less its network charge, and notes its delivery.
    /// `surcharge` is what it pays the grid on top of its gaps, within the exposure that it was booked with.
    function _settleTrade(Settling memory pass, Delivery calldata delivery, Settlement memory record, int256 surcharge)
        internal
        view
        returns (int256)
    {
        address member = record.claim.account();
        (address meter, uint256 index) = registry.meterOf(member);
        (uint256 tradedWh, uint256 missedWh, int256 fromGrid) = (0, 0, 0);
        if (record.kind == TRADED) {
            _requireSigned(pass.round, member, meter, record.metering);
            (tradedWh, missedWh, fromGrid) = Gaps.measure(pass.tariffs, record.fills, record.metering.readings);
        } else {
            _requireMissing(pass.round, member, delivery.readingsBy);
            (tradedWh, fromGrid) = Gaps.atWorst(pass.tariffs, record.fills);
            missedWh = tradedWh;
        }
        if (record.charge != 0) _levy(pass, delivery, record);

        // Safe: no more is missed than was traded, and no amount has over 98 bits.
        unchecked {
            pass.deliveries.append((index << 128) | (tradedWh << 64) | (tradedWh - missedWh));
            fromGrid -= surcharge;
            pass.reserves.grid = _plus(pass.reserves.grid, -fromGrid);
            return fromGrid - record.charge;
        }
    }

    /// @dev Returns whether the member is to be settled now. If not, it is queued for the next pass.
    function _takeOffQueue(Settling memory pass, Settlement memory record) internal pure returns (bool due) {
        pass.top = pass.top.push(record.claim, record.tag);
        due = record.kind != AWAITED;
        if (!due) pass.awaited = pass.awaited.push(record.claim, record.tag);
    }

    /// @dev Pays a member what it was booked with, and `change` on top.
    function _payMember(Settling memory pass, Claim booked, int256 change) internal pure {
        // Safe: no term has over 98 bits, and `claimOf` refuses a payout that has wrapped below zero.
        unchecked {
            _pay(pass, booked.account(), booked.amount() + uint256(change));
        }
    }

    function _endOf(Delivery calldata delivery) internal pure returns (uint256) {
        // Safe: the fields have 40 and 32 bits, and there are at most 100 slots.
        unchecked {
            return delivery.start + delivery.retail.length * delivery.slotSeconds;
        }
    }

    function _handOut(uint32 round, Claim[] memory claims, bool atOnce) private {
        if (atOnce) {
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

    /// @dev Holds a network charge to the terms. After the operator's deadline others may settle, and can levy none.
    function _levy(Settling memory pass, Delivery calldata delivery, Settlement memory record) private view {
        uint256 perWh = record.charge > 0 ? delivery.maxCharge : delivery.maxRebate;
        bool allowed = Math.abs(record.charge) <= Gaps.sold(record.fills, pass.tariffs.length) * perWh;
        require(allowed && block.timestamp <= delivery.settleBy, ChargeOutOfBounds(record.claim.account()));

        pass.reserves.network = _plus(pass.reserves.network, record.charge);
    }

    function _pay(Settling memory pass, address account, uint256 amount) private pure {
        if (amount != 0) pass.payouts.append(Claim.unwrap(claimOf(account, amount)));
    }

    /// @dev A sum below zero wraps to one that does not fit. Only a batch that is not the round's can bring that about.
    function _plus(uint96 reserve, int256 change) private pure returns (uint96) {
        unchecked {
            return (reserve + uint256(change)).toUint96();
        }
    }
}
