// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Cursor, toField, toSigned, write} from "./Cursor.sol";

// The series of a wind round whose slots have several fields. Energy takes 4 bytes, and a signed price 5.

uint256 constant OFFER_BYTES = 18;
uint256 constant PLAN_BYTES = 18;
uint256 constant DEVIATION_BYTES = 15;

/// @notice One slot of a prosumer's offers: up reserve, up limit, down reserve, down limit.
type Offer is uint256;

using {upWh, upLimit, downWh, downLimit} for Offer global;

/// @notice One slot of the producer's plan: forecast, day-ahead quantity, sell price, buy price.
type Planned is uint256;

using {forecastWh, quantityWh, sellPrice, buyPrice} for Planned global;

/// @notice One slot of a plan held against the output: the surplus (5 bytes, signed) and two prices.
type Deviation is uint256;

using {surplusWh, price, balancingPrice} for Deviation global;

/// @notice One slot of a series of offers.
function offerAt(Cursor offers, uint256 slot) pure returns (Offer) {
    return Offer.wrap(offers.skip(slot, OFFER_BYTES).number(OFFER_BYTES));
}

/// @notice What the prosumer can supply.
function upWh(Offer offer) pure returns (uint256) {
    return Offer.unwrap(offer) >> 112;
}

/// @notice The least price at which it does.
function upLimit(Offer offer) pure returns (int256) {
    return toSigned(uint40(Offer.unwrap(offer) >> 72));
}

/// @notice What the prosumer can absorb.
function downWh(Offer offer) pure returns (uint256) {
    return uint32(Offer.unwrap(offer) >> 40);
}

/// @notice The highest price at which it does.
function downLimit(Offer offer) pure returns (int256) {
    return toSigned(uint40(Offer.unwrap(offer)));
}

/// @notice One slot of a plan.
function plannedAt(Cursor plan, uint256 slot) pure returns (Planned) {
    return Planned.wrap(plan.skip(slot, PLAN_BYTES).number(PLAN_BYTES));
}

/// @notice The output that the producer expects.
function forecastWh(Planned planned) pure returns (uint256) {
    return Planned.unwrap(planned) >> 112;
}

/// @notice What it sells in the day-ahead market.
function quantityWh(Planned planned) pure returns (uint256) {
    return uint32(Planned.unwrap(planned) >> 80);
}

/// @notice What prosumers pay for a surplus.
function sellPrice(Planned planned) pure returns (int256) {
    return toSigned(uint40(Planned.unwrap(planned) >> 40));
}

/// @notice What prosumers get for covering a shortage.
function buyPrice(Planned planned) pure returns (int256) {
    return toSigned(uint40(Planned.unwrap(planned)));
}

/// @notice One slot of a series of deviations.
function deviationAt(Cursor deviations, uint256 slot) pure returns (Deviation) {
    return Deviation.wrap(deviations.skip(slot, DEVIATION_BYTES).number(DEVIATION_BYTES));
}

/// @notice Sets one slot of a zeroed series of deviations. Each number has at most 39 bits.
function writeDeviation(bytes memory deviations, uint256 slot, int256 surplus, int256 forProsumers, int256 balancing) pure {
    write(deviations, slot, DEVIATION_BYTES, (toField(surplus) << 80) | (toField(forProsumers) << 40) | toField(balancing));
}

/// @notice The output less the day-ahead quantity; negative for a shortage.
function surplusWh(Deviation deviation) pure returns (int256) {
    return toSigned(Deviation.unwrap(deviation) >> 80);
}

/// @notice The price at which prosumers are called.
function price(Deviation deviation) pure returns (int256) {
    return toSigned(uint40(Deviation.unwrap(deviation) >> 40));
}

/// @notice The price at which the grid takes or gives the rest.
function balancingPrice(Deviation deviation) pure returns (int256) {
    return toSigned(uint40(Deviation.unwrap(deviation)));
}
