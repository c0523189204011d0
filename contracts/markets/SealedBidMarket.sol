// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IRegistry} from "../interfaces/IRegistry.sol";
import {IReputation} from "../interfaces/IReputation.sol";
import {ISealedBidMarket, Terms} from "../interfaces/ISealedBidMarket.sol";
import {IVault} from "../interfaces/IVault.sol";
import {Pile} from "../libraries/Pile.sol";
import {Batch, batchOf} from "../records/Batch.sol";
import {ENERGY_BYTES} from "../records/Cursor.sol";
import {FORFEITED, Lengths, Settlement, SettlementRecords, TRADED} from "../records/SettlementRecords.sol";
import {GridBooking} from "../rounds/GridBooking.sol";
import {GridSettlement} from "../rounds/GridSettlement.sol";
import {Rounds} from "../rounds/Rounds.sol";
import {SealedBidCheck} from "../terms/SealedBidCheck.sol";
import {SealedBidClearing} from "./SealedBidClearing.sol";
import {SealedBids} from "./SealedBids.sol";

/// @title SealedBidMarket
/// @notice A double auction that the operator solves and the contract checks.
contract SealedBidMarket is SealedBidClearing {
    using SettlementRecords for Batch;

    SealedBidCheck private immutable _terms;

    /// @notice The three accounts must differ, since an account joins a round's pot only once.
    constructor(
        IVault vault_,
        IRegistry registry_,
        IReputation reputation_,
        address grid,
        address network,
        address subsidy,
        uint256 bond_
    )
        Rounds(vault_, registry_)
        GridBooking(grid, network)
        GridSettlement(reputation_)
        SealedBids(bond_)
        SealedBidClearing(subsidy)
    {
        require(subsidy != grid && subsidy != network, AccountsMustDiffer());
        _terms = new SealedBidCheck(registry_);
    }

    /// @inheritdoc ISealedBidMarket
    function open(Terms calldata terms) external returns (uint32 round) {
        uint40 vetoBy = _terms.check(terms);
        round = _open(_hash(terms), terms.delivery.retail.length, terms.deadlines.commitBy, terms.deadlines.revealBy);

        emit Opened(round, terms);

        _allowVeto(round, vetoBy);
    }

    /// @inheritdoc ISealedBidMarket
    function settle(uint32 round, Terms calldata terms, Pile below, bytes calldata batch) external {
        Settling memory pass = _beginBatch(round, _hash(terms), terms.delivery, below, batch);
        uint256 energies = pass.tariffs.length * ENERGY_BYTES;
        (Batch memory rest, Lengths memory lengths) = (batchOf(batch), Lengths({booked: energies, readings: energies}));

        Settlement memory record;
        while (rest.hasMore()) {
            rest.takeSettlement(lengths, record);
            if (!_takeOffQueue(pass, record)) continue;
            int256 change = record.kind < TRADED ? int256(0) : _settleTrade(pass, terms.delivery, record, 0);
            if (pass.reserves.forfeits != 0) change += _fromBonds(pass.reserves, record.kind);
            _payMember(pass, record.claim, change);
        }
        _endBatch(pass, terms.delivery, below, batch, rest);
    }

    /// @dev A bid that was never opened loses the bond. What is left of those bonds is divided by the members still
    /// to come, so the last takes the rest.
    function _fromBonds(Reserves memory reserves, uint256 kind) private view returns (int256) {
        if (kind == FORFEITED) return -int256(bond);
        uint96 share = reserves.forfeited / reserves.sharers--;
        reserves.forfeited -= share;
        return int256(uint256(share));
    }
}
