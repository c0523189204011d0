// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IMeteredRounds} from "./IMeteredRounds.sol";

/// @notice When a round's energy flows, and what the grid asks for it. Prices are millionths per kWh.
/// @param start The first slot's start, in Unix time.
/// @param retail Per slot, what a seller pays for each kWh that it sold and did not deliver.
/// @param feedIn Per slot, what a buyer gets for each kWh that it bought and did not use.
/// @param maxCharge The highest network charge per kWh sold.
/// @param maxRebate The furthest that the network charge can fall below zero, per kWh sold.
/// @param readingsBy After this second, readings may be called missing.
/// @param settleBy The operator's deadline for settlement.
struct Delivery {
    uint40 start;
    uint32 slotSeconds;
    int40[] retail;
    int40[] feedIn;
    uint40 maxCharge;
    uint40 maxRebate;
    uint40 readingsBy;
    uint40 settleBy;
}

/// @title Settlement of trades against meters
/// @notice The grid stands in for what a member fails to deliver or to take, at that member's cost, so its
/// counterparties lose nothing. Missing readings count as nothing delivered, and earn nothing from the grid, so that
/// no reading could cost more. Energy beyond a trade stays on the supplier's ordinary bill.
/// @dev The grid and network accounts trust the operator up to their limits in the Vault: it sets their prices.
interface IGridSettlement is IMeteredRounds {
    /// @notice A batch of members was settled. The meters' signatures are left out.
    event Metered(uint32 indexed round, bytes batch);

    error BadDelivery();
    error DeliveryNotOver();
    error ChargeOutOfBounds(address member);
    error DebitBeyondLock(address member);
    error AccountsMustDiffer();

    /// @notice The counterparty of every gap between a trade and a meter.
    function gridAccount() external view returns (address);

    /// @notice Who receives the network charge.
    function networkAccount() external view returns (address);
}
