// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {EfficientHashLib} from "solady/utils/EfficientHashLib.sol";
import {SafeCastLib} from "solady/utils/SafeCastLib.sol";

import {Delivery} from "../interfaces/IGridSettlement.sol";
import {IRegistry} from "../interfaces/IRegistry.sol";
import {IReputation} from "../interfaces/IReputation.sol";
import {MAX_SLOTS, Round, Stage} from "../interfaces/IRounds.sol";
import {IScheduleMarket, ScheduleTerms, Scoring} from "../interfaces/IScheduleMarket.sol";
import {IVault} from "../interfaces/IVault.sol";
import {claimOf} from "../libraries/Claim.sol";
import {Exposure, Gaps, Tariff} from "../libraries/Gaps.sol";
import {Lines, Trade} from "../libraries/Lines.sol";
import {Pile} from "../libraries/Pile.sol";
import {Batch, batchOf} from "../records/Batch.sol";
import {ClearedLine, LineRecords, SignedLine} from "../records/LineRecords.sol";
import {GridBooking} from "../rounds/GridBooking.sol";
import {GridSettlement} from "../rounds/GridSettlement.sol";
import {Rounds} from "../rounds/Rounds.sol";
import {ScheduleCheck} from "../terms/ScheduleCheck.sol";
import {ScheduleScoring} from "./ScheduleScoring.sol";

/// @title ScheduleMarket
/// @notice Schedules that the operator proposes, members sign and the contract checks.
contract ScheduleMarket is ScheduleScoring {
    using Gaps for Exposure;
    using LineRecords for Batch;
    using SafeCastLib for int256;
    using SafeCastLib for uint256;

    /// @dev A slot's fills and payments so far.
    struct Balance {
        int256 energy;
        int256 money;
    }

    /// @dev The same in one word, which fewer than 2^32 members cannot overflow.
    struct StoredBalance {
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
    }

    // solhint-disable-next-line gas-small-strings
    bytes32 private constant LINE_TYPE = keccak256("Line(uint32 round,bytes32 terms,uint256 collateral,bytes line)");

    /// @inheritdoc IScheduleMarket
    address public immutable providerAccount;
    ScheduleCheck private immutable _terms;

    /// @dev What a clearing keeps between its batches. One that fits a single batch stores none of it.
    mapping(uint32 round => StoredBalance[MAX_SLOTS]) private _balances;

    /// @notice The three accounts must differ, since an account joins a round's pot only once.
    constructor(
        IVault vault_,
        IRegistry registry_,
        IReputation reputation_,
        address grid,
        address network,
        address provider
    ) Rounds(vault_, registry_) GridBooking(grid, network) GridSettlement(reputation_) {
        require(provider != grid && provider != network && provider != address(0), AccountsMustDiffer());
        providerAccount = provider;
        _terms = new ScheduleCheck(registry_);
    }

    /// @inheritdoc IScheduleMarket
    function open(ScheduleTerms calldata terms) external returns (uint32 round) {
        uint40 vetoBy = _terms.check(terms);
        uint256 readings = terms.delivery.retail.length;
        if (terms.scoring != Scoring.Off) {
            require(terms.delivery.start >= scoredUntil, ScoredOutOfTurn());
            // Meters sign each slot's generation too.
            readings *= 2;
        }
        round = _open(_hash(terms), readings, terms.signBy, terms.clearBy);

        emit Opened(round, terms);

        _allowVeto(round, vetoBy);
    }

    /// @inheritdoc IScheduleMarket
    function bind(uint32 round, ScheduleTerms calldata terms, bool last, bytes calldata batch) external {
        bytes32 termsHash = _hash(terms);
        Round storage state = _operate(round, Stage.Bidding, termsHash);

        Pile locks = state.locks;
        for (Batch memory rest = batchOf(batch); rest.hasMore();) {
            SignedLine memory line = rest.takeSignedLine();
            if (_tryBind(round, termsHash, line)) locks = locks.push(line.lock, line.lineHash);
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
        pass.balances = new Balance[](pass.tariffs.length);
        if (!pass.queue.isEmpty()) _resume(round, pass.balances);

        bool scored = terms.scoring != Scoring.Off;
        for (Batch memory rest = batchOf(batch); rest.hasMore();) {
            _clearMember(pass, terms.delivery, scored, rest.takeClearedLine(pass.tariffs.length, scored));
        }
        bool finished = _acceptBatch(state, below, pass.top);
        state.checked = pass.queue;
        _reserves[round] = pass.reserves;

        emit Cleared(round, batch);

        if (finished) _finish(round, pass, terms);
        else _suspend(round, pass.balances);
    }

    function _tryBind(uint32 round, bytes32 termsHash, SignedLine memory line) private returns (bool bound) {
        (address member, uint256 collateral) = (line.lock.account(), line.lock.amount());
        bytes32 signed = EfficientHashLib.hash(uint256(LINE_TYPE), round, uint256(termsHash), collateral, uint256(line.lineHash));
        require(_keySigned(member, signed, line.signature) || _walletSigned(member, signed, line.signature), NotSigned(member));

        // The Vault lets an account join a round once, which makes the signature single-use.
        bytes4 refusal = vault.tryJoinAsProsumer(round, line.lock);
        bound = refusal == 0;

        if (bound) emit Bound(round, member, collateral, line.lineHash);
        else emit Skipped(round, member, refusal);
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
            _balances[round][slot] = StoredBalance(int128(balances[slot].energy), int128(balances[slot].money));
        }
    }

    function _resume(uint32 round, Balance[] memory balances) private view {
        for (uint256 slot; slot < balances.length; ++slot) {
            StoredBalance storage stored = _balances[round][slot];
            balances[slot] = Balance(stored.energy, stored.money);
        }
    }

    function _clearMember(Clearing memory pass, Delivery calldata delivery, bool scored, ClearedLine memory line) private pure {
        pass.top = pass.top.push(line.lock, line.lineHash);
        (int256 payment, Exposure memory exposure, uint256 soldWh, bool trades) = _clearSlots(pass, line);
        exposure.exposeToCharge(delivery, soldWh);
        // The penalty may change before settlement, so both sides hold the cover.
        (exposure.member, exposure.grid) = (exposure.member + line.plan.cover, exposure.grid + line.plan.cover);

        _reserve(pass.reserves, exposure, 1);
        pass.queue = _enqueue(pass.queue, line.lock, payment, exposure.member, trades || scored ? line.bookedHash : bytes32(0));
    }

    function _clearSlots(Clearing memory pass, ClearedLine memory line)
        private
        pure
        returns (int256 payment, Exposure memory exposure, uint256 soldWh, bool trades)
    {
        address member = line.lock.account();
        Trade memory trade;
        // Safe: fills have 31 bits, prices 40 and payments 63, and there are at most 100 slots.
        unchecked {
            for (uint256 slot; slot < pass.tariffs.length; ++slot) {
                trade.paid = line.paid.amountAt(slot);
                trade.fill = line.fills.energyAt(slot).signed();
                trade.quantity = line.plan.quantities.energyAt(slot).signed();
                if (trade.paid | trade.fill | trade.quantity == 0) continue;
                trade.payment = line.payments.amountAt(slot);

                Tariff memory tariff = pass.tariffs[slot];
                Lines.check(trade, tariff, member, slot);
                if (pass.posted.length != 0) {
                    int256 price = trade.fill > 0 ? pass.posted[slot].feedIn : pass.posted[slot].retail;
                    require(trade.fill == trade.quantity && trade.paid == trade.fill * price, NotAtPostedPrice(member, slot));
                }
                if (trade.fill == 0) continue;

                Balance memory balance = pass.balances[slot];
                balance.energy += trade.fill;
                balance.money += trade.paid;
                (payment, trades) = (payment + trade.paid, true);
                exposure.expose(tariff, trade.fill);
                if (trade.fill > 0) soldWh += uint256(trade.fill);
            }
        }
    }

    function _postedPrices(ScheduleTerms calldata terms) private pure returns (Tariff[] memory list) {
        list = new Tariff[](terms.buyPrices.length);
        for (uint256 slot; slot < list.length; ++slot) {
            (list[slot].retail, list[slot].feedIn) = (terms.buyPrices[slot], terms.sellPrices[slot]);
        }
    }
}
