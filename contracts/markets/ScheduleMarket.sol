// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {EfficientHashLib} from "solady/utils/EfficientHashLib.sol";
import {SafeCastLib} from "solady/utils/SafeCastLib.sol";

import {IRegistry} from "../interfaces/IRegistry.sol";
import {IReputation} from "../interfaces/IReputation.sol";
import {Round, Stage} from "../interfaces/IRounds.sol";
import {IScheduleMarket, ScheduleTerms, Scoring} from "../interfaces/IScheduleMarket.sol";
import {IVault} from "../interfaces/IVault.sol";
import {Claim, claimOf} from "../libraries/Claim.sol";
import {Exposure, Gaps, Tariff} from "../libraries/Gaps.sol";
import {Lines, Trade} from "../libraries/Lines.sol";
import {Packed} from "../libraries/Packed.sol";
import {Pile} from "../libraries/Pile.sol";
import {GridSettlement} from "../rounds/GridSettlement.sol";
import {Rounds} from "../rounds/Rounds.sol";
import {ScheduleScoring} from "./ScheduleScoring.sol";

/// @title ScheduleMarket
/// @notice Schedules that the operator proposes, members sign and the contract checks.
contract ScheduleMarket is ScheduleScoring {
    using Gaps for Exposure;
    using Packed for bytes;
    using SafeCastLib for int256;
    using SafeCastLib for uint256;

    /// @dev A slot's fills and payments so far. Fewer than 2^32 members cannot overflow it.
    struct Balance {
        int128 energy;
        int128 money;
    }

    /// @dev What a clearing batch works on, in memory. `posted` holds the provider's prices, if there are any: as
    /// with the grid's, members buy at `retail` and sell at `feedIn`.
    struct Clearing {
        Pile top;
        Pile queue;
        Reserves reserves;
        Balance[] balances;
        Tariff[] tariffs;
        Tariff[] posted;
        uint256 planBytes;
    }

    uint256 private constant MONEY_BYTES = 8;
    /// @dev Eq. 22 drops two slots.
    uint256 private constant FEWEST_SCORED_SLOTS = 3;
    // solhint-disable-next-line gas-small-strings
    bytes32 private constant LINE_TYPE = keccak256("Line(uint32 round,bytes32 terms,uint256 collateral,bytes line)");

    /// @inheritdoc IScheduleMarket
    address public immutable providerAccount;

    /// @dev What a clearing keeps between its batches. One that fits a single batch stores none of it.
    mapping(uint32 round => Balance[MAX_SLOTS]) private _balances;

    /// @notice The three accounts must differ, since an account joins a round's pot only once.
    constructor(
        IVault vault_,
        IRegistry registry_,
        IReputation reputation_,
        address grid,
        address network,
        address provider
    ) Rounds(vault_, registry_) GridSettlement(reputation_, grid, network) {
        require(provider != grid && provider != network && provider != address(0), AccountsMustDiffer());
        providerAccount = provider;
    }

    /// @inheritdoc IScheduleMarket
    function open(ScheduleTerms calldata terms) external returns (uint32 round) {
        _checkDelivery(terms.delivery);
        require(block.timestamp < terms.signBy && terms.signBy < terms.clearBy, BadTerms());
        require(terms.clearBy <= terms.delivery.start, BadTerms());
        _checkPosted(terms);

        uint256 readings = terms.delivery.retail.length;
        if (terms.scoring != Scoring.Off) {
            require(readings >= FEWEST_SCORED_SLOTS, BadTerms());
            require(terms.delivery.start >= scoredUntil, ScoredOutOfTurn());
            // Meters sign each slot's generation too.
            readings *= 2;
        }
        round = _open(_hash(terms), readings, terms.signBy, terms.clearBy);

        emit Opened(round, terms);
    }

    /// @inheritdoc IScheduleMarket
    function bind(uint32 round, ScheduleTerms calldata terms, bool last, bytes calldata batch) external {
        bytes32 termsHash = _hash(terms);
        Round storage state = _operate(round, Stage.Bidding, termsHash);

        Pile locks = state.locks;
        while (batch.length != 0) {
            (locks, batch) = _bindOne(round, termsHash, locks, batch);
        }
        state.locks = locks;

        if (last) {
            state.checked = locks;
            _advance(round, Stage.Clearing, terms.clearBy);
        }
    }

    /// @inheritdoc IScheduleMarket
    function clear(uint32 round, ScheduleTerms calldata terms, Pile below, bytes calldata batch) external {
        Round storage state = _operate(round, Stage.Clearing, _hash(terms));
        Clearing memory pass;
        (pass.top, pass.queue, pass.reserves) = (below, state.checked, _reserves[round]);
        (pass.tariffs, pass.posted) = (Gaps.tariffs(terms.delivery), _postedPrices(terms));
        pass.planBytes = pass.tariffs.length * ENERGY_BYTES;
        if (terms.scoring != Scoring.Off) pass.planBytes = 2 * pass.planBytes + COVER_BYTES;
        pass.balances = new Balance[](pass.tariffs.length);
        if (!pass.queue.isEmpty()) _resume(round, pass.balances);

        for (bytes calldata rest = batch; rest.length != 0;) {
            rest = _clearMember(pass, terms, rest);
        }
        bool finished = _acceptBatch(state, below, pass.top);
        state.checked = pass.queue;
        _reserves[round] = pass.reserves;

        emit Cleared(round, batch);

        if (finished) _finish(round, pass, terms);
        else _suspend(round, pass.balances);
    }

    function _bindOne(uint32 round, bytes32 termsHash, Pile locks, bytes calldata batch)
        private
        returns (Pile, bytes calldata)
    {
        (bytes calldata record, bytes calldata rest) = batch.take(64 + SIGNATURE_BYTES);
        (Claim lock, uint256 lineHash) = (Claim.wrap(record.uintAt(0, 32)), record.uintAt(32, 32));
        address member = lock.account();
        bytes32 signed = EfficientHashLib.hash(uint256(LINE_TYPE), round, uint256(termsHash), lock.amount(), lineHash);
        require(_signedBy(member, signed, record[64:]), NotSigned(member));

        // The Vault lets an account join a round once, which makes the signature single-use.
        bytes4 refusal = vault.tryJoinAsProsumer(round, lock);
        if (refusal != 0) {
            emit Skipped(round, member, refusal);
            return (locks, rest);
        }

        emit Bound(round, member, lock.amount(), bytes32(lineHash));
        return (locks.push(lock, bytes32(lineHash)), rest);
    }

    /// @dev Ends the clearing. Members must balance each other, or else the provider closes each slot with the grid.
    function _finish(uint32 round, Clearing memory pass, ScheduleTerms calldata terms) private {
        int256 margin;
        int256 toGrid;
        for (uint256 slot; slot < pass.balances.length; ++slot) {
            (int256 energy, int256 money) = (pass.balances[slot].energy, pass.balances[slot].money);
            if (pass.posted.length == 0) {
                require(energy == 0, EnergyUnbalanced(slot));
                require(money == 0, MoneyUnbalanced(slot));
            } else {
                int256 fromGrid = energy * (energy > 0 ? pass.tariffs[slot].feedIn : pass.tariffs[slot].retail);
                (margin, toGrid) = (margin + fromGrid - money, toGrid - fromGrid);
            }
        }
        if (pass.posted.length != 0) emit Provided(round, margin, toGrid);

        Round storage state = _rounds[round];
        if (margin > 0) state.payouts = state.payouts.push(claimOf(providerAccount, uint256(margin)), 0);
        else _stake(round, providerAccount, uint256(-margin));

        // The grid stakes what it owes the provider, which leaves its reserve at once; what it is owed joins it.
        Reserves storage reserves = _reserves[round];
        if (toGrid < 0) reserves.grid += uint256(-toGrid).toUint96();
        _startDelivery(round, terms.delivery);
        reserves.grid = (int256(uint256(reserves.grid)) + toGrid).toUint256().toUint96();
    }

    function _suspend(uint32 round, Balance[] memory balances) private {
        for (uint256 slot; slot < balances.length; ++slot) {
            _balances[round][slot] = balances[slot];
        }
    }

    function _resume(uint32 round, Balance[] memory balances) private view {
        for (uint256 slot; slot < balances.length; ++slot) {
            balances[slot] = _balances[round][slot];
        }
    }

    /// @dev A record is the lock, what is paid, the fills, and the signed line: its plan, then its payments.
    function _clearMember(Clearing memory pass, ScheduleTerms calldata terms, bytes calldata batch)
        private
        pure
        returns (bytes calldata rest)
    {
        uint256 lock;
        bytes calldata record;
        (uint256 fillsAt, uint256 width) = (pass.tariffs.length * MONEY_BYTES, pass.tariffs.length * ENERGY_BYTES);
        (lock, rest) = batch.takeUint(32);
        (record, rest) = rest.take(2 * fillsAt + width + pass.planBytes);
        pass.top = pass.top.push(Claim.wrap(lock), EfficientHashLib.hashCalldata(record[fillsAt + width:]));

        (int256 payment, Exposure memory exposure, uint256 soldWh, bool trades) =
            _clearSlots(pass, Claim.wrap(lock).account(), record);
        exposure.exposeToCharge(terms.delivery, soldWh);

        uint256 booked = trades ? width : 0;
        if (terms.scoring != Scoring.Off) {
            // The penalty may change before settlement, so both sides hold the cover.
            uint256 cover = record.uintAt(fillsAt + 3 * width, COVER_BYTES);
            (exposure.member, exposure.grid) = (exposure.member + cover, exposure.grid + cover);
            booked = width + pass.planBytes;
        }
        pass.queue =
            _book(pass.queue, pass.reserves, Claim.wrap(lock), payment, exposure, record[fillsAt:fillsAt + booked]);
    }

    function _clearSlots(Clearing memory pass, address member, bytes calldata record)
        private
        pure
        returns (int256 payment, Exposure memory exposure, uint256 soldWh, bool trades)
    {
        uint256 slots = pass.tariffs.length;
        Trade memory trade;
        // Safe: fills have 31 bits, prices 40 and payments 63, and there are at most 100 slots.
        unchecked {
            for (uint256 slot; slot < slots; ++slot) {
                trade.paid = record.intAt(slot * MONEY_BYTES, MONEY_BYTES);
                trade.fill = record.intAt(slots * MONEY_BYTES + slot * ENERGY_BYTES, ENERGY_BYTES);
                trade.quantity = record.intAt(slots * MONEY_BYTES + (slots + slot) * ENERGY_BYTES, ENERGY_BYTES);
                if (trade.paid | trade.fill | trade.quantity == 0) continue;
                trade.payment = record.intAt(record.length - (slots - slot) * MONEY_BYTES, MONEY_BYTES);

                Tariff memory tariff = pass.tariffs[slot];
                Lines.check(trade, tariff, member, slot);
                if (pass.posted.length != 0) {
                    int256 price = trade.fill > 0 ? pass.posted[slot].feedIn : pass.posted[slot].retail;
                    require(
                        trade.fill == trade.quantity && trade.paid == trade.fill * price, NotAtPostedPrice(member, slot)
                    );
                }
                if (trade.fill == 0) continue;

                Balance memory balance = pass.balances[slot];
                balance.energy += int128(trade.fill);
                balance.money += int128(trade.paid);
                (payment, trades) = (payment + trade.paid, true);
                exposure.expose(tariff, trade.fill);
                if (trade.fill > 0) soldWh += uint256(trade.fill);
            }
        }
    }

    /// @dev Eq. 17 of Chen et al. (2021), where the two prices may also meet.
    function _checkPosted(ScheduleTerms calldata terms) private pure {
        require(terms.sellPrices.length == terms.buyPrices.length, BadTerms());
        (Tariff[] memory posted, Tariff[] memory grid) = (_postedPrices(terms), Gaps.tariffs(terms.delivery));
        require(posted.length == 0 || posted.length == grid.length, BadTerms());
        for (uint256 slot; slot < posted.length; ++slot) {
            (int256 sell, int256 buy) = (posted[slot].feedIn, posted[slot].retail);
            require(grid[slot].feedIn <= sell && sell <= buy && buy <= grid[slot].retail, BadTerms());
        }
    }

    function _postedPrices(ScheduleTerms calldata terms) private pure returns (Tariff[] memory list) {
        list = new Tariff[](terms.buyPrices.length);
        for (uint256 slot; slot < list.length; ++slot) {
            (list[slot].retail, list[slot].feedIn) = (terms.buyPrices[slot], terms.sellPrices[slot]);
        }
    }
}
