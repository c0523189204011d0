// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Claim} from "../libraries/Claim.sol";
import {Pile} from "../libraries/Pile.sol";
import {IMeteredRounds} from "./IMeteredRounds.sol";
import {IWindReputation} from "./IWindReputation.sol";

/// @notice All that a member must know before it posts. Prices are millionths per kWh, and times the last second.
/// @param reputation The producer's score when the round opens. It sets the round's balancing prices.
/// @param capacity The farm's rated Wh in one slot. Output counts from minus a tenth of it up to all of it.
/// @param floor The lowest day-ahead or balancing price.
/// @param cap The highest one.
/// @param penalty What a prosumer pays the producer for energy that was called and not delivered.
/// @param surcharge In millionths, how much wider the balancing spread is for a producer with no reputation.
/// @param maxCharge The highest network charge per kWh that a prosumer or the producer sells to the other.
/// @param maxRebate The furthest that the network charge can fall below zero, per kWh sold.
/// @param start The first slot's start. Offers, plan and ranking are all fixed by then.
/// @param dayAheadPrices 5 bytes per slot.
struct WindTerms {
    address producer;
    uint32 reputation;
    uint32 capacity;
    int40 floor;
    int40 cap;
    uint40 penalty;
    uint32 surcharge;
    uint40 maxCharge;
    uint40 maxRebate;
    uint40 offerBy;
    uint40 planBy;
    uint40 start;
    uint32 slotSeconds;
    uint40 readingsBy;
    uint40 settleBy;
    bytes dayAheadPrices;
}

/// @notice The parts of the stage `Delivering`, in order.
enum Step {
    Reporting,
    Matching,
    Settling
}

/// @title A wind producer covers its forecast errors with prosumers (Du et al., 2022)
/// @notice Open, offer, plan, rank, report, match, settle, release. "Up" is energy from a prosumer to the producer,
/// and positive. The records inside `bytes` arguments are laid out in docs/markets/wind.md.
/// @dev The contract computes every call, payment and score itself. The operator is trusted for the imbalance prices
/// and the network charges, within the terms' bounds, and by the grid and network accounts for the terms.
/// `Round.termsHash` covers what the next step must present: the terms, then the terms and the plan, then the
/// deviations.
interface IWindMarket is IWindReputation, IMeteredRounds {
    /// @notice A round takes offers.
    event Opened(uint32 indexed round, WindTerms terms);
    /// @notice A prosumer posted reserves and limit prices. The first 8 bytes of `tag` are its place in the ranking.
    event Offered(uint32 indexed round, Claim lock, bytes32 tag, bytes offers);
    /// @notice Relayed offers were left out. `reason` is the selector of an error.
    event Skipped(uint32 indexed round, address indexed member, bytes4 reason);
    /// @notice The producer fixed its forecast, day-ahead quantities and prices, and the round reached `Clearing`.
    event Planned(uint32 indexed round, Claim lock, bytes plan);
    /// @notice The top `count` locks were put in order.
    event Ranked(uint32 indexed round, uint256 count, bytes order);
    /// @notice The farm's output (empty if missing) and the imbalance prices are fixed, and with them the deviations.
    event Reported(uint32 indexed round, bytes output, bytes imbalancePrices, bytes deviations);
    /// @notice A prosumer's turn came. `calls` is empty if nothing was asked of it.
    event Called(uint32 indexed round, address indexed prosumer, bytes calls);
    /// @notice The matching is complete.
    event Matched(uint32 indexed round);
    /// @notice A called prosumer was settled and scored. `readings` is empty if they were missing.
    event Delivered(
        uint32 indexed round, address indexed prosumer, bytes readings, int256 charge, uint256 payout, uint256 standing
    );
    /// @notice A called prosumer is left for the next pass.
    event PutOff(uint32 indexed round, address indexed prosumer);
    /// @notice The producer is paid what those that were put off cannot take from it.
    event PaidAhead(uint32 indexed round, uint256 amount);
    /// @notice The producer's network charge, and what it and the two accounts get back, locks included.
    event Balanced(
        uint32 indexed round, int256 producerCharge, uint256 producerPayout, uint256 gridPayout, uint256 networkPayout
    );

    error BadTerms();
    error AccountsMustDiffer();
    error ChargeOutOfBounds(address member);
    error NotAProsumer();
    error NotTheProducer();
    error BiddingClosed();
    error BiddingStillOpen();
    error BadSignature();
    error BadOffers();
    error BadPlan();
    error BadRanking();
    error BadPrices();
    error DeliveryNotOver();
    error WrongStep(Step step);

    /// @notice Starts a round and locks the most that it can cost the grid and network accounts. Operator only.
    function open(WindTerms calldata terms) external returns (uint32 round);

    /// @notice Posts the caller's reserves and limit prices, and locks the most that they can cost it. Once a round.
    /// @dev Its reputation at this moment is the one that it is ranked by.
    function offer(uint32 round, bytes calldata offers) external;

    /// @notice As `offer`, but only if the round's terms are those that the caller has seen.
    /// @param termsHash The round's `Round.termsHash` while it takes offers.
    function offerUnder(uint32 round, bytes32 termsHash, bytes calldata offers) external;

    /// @notice Posts offers that prosumers signed as `Offers(uint32 round,bytes32 terms,bytes offers)`. Anyone can.
    /// @dev Those of a prosumer that has not signed, or cannot be locked, are skipped and the others go on.
    function relay(uint32 round, bytes calldata batch) external;

    /// @notice Posts the producer's plan once the offers have closed, and locks the most that it can cost. Once.
    function postPlan(uint32 round, WindTerms calldata terms, bytes calldata plan) external;

    /// @notice Proves the order of a batch of locks, taken off the top of `Round.locks`. Operator only.
    /// @dev Each batch that holds an offer becomes one sorted run. `matchOffers` proves the order between runs.
    /// @param entries Per lock, its claim and its tag.
    /// @param order The place in `entries` of every offer, best first, in 2 bytes each.
    function rank(uint32 round, Pile below, bytes32[2][] calldata entries, bytes calldata order) external;

    /// @notice Fixes the farm's output and the imbalance prices, and scores the producer. Operator only.
    /// @dev If the output is overdue, the producer loses its lock: prosumers are called as for a standstill and
    /// paid for what their meters bear out, and the grid account gets the rest. No network charge is due.
    /// @param signedOutput The producer's readings and their signature, or empty if they are missing.
    function report(
        uint32 round,
        WindTerms calldata terms,
        bytes calldata plan,
        bytes calldata signedOutput,
        bytes calldata imbalancePrices
    ) external;

    /// @notice Calls the next willing prosumers in order of reputation (Algorithm 1). Operator only.
    /// @dev A batch that passes over a better offer in another run makes the round impossible to finish.
    /// @param below Per run, the digest of the offers that this batch leaves for later.
    function matchOffers(uint32 round, bytes calldata deviations, Pile[] calldata below, bytes calldata batch) external;

    /// @notice Holds a batch of calls against meter readings, and fixes payouts and scores. Operator only.
    /// @dev Missing readings count as nothing delivered, and cost in each slot the most that any reading could.
    /// Only delivered energy counts as sold, and bears a charge.
    /// @param producerCharge The producer's network charge for the whole round. Only the last batch's counts.
    function settle(uint32 round, bytes calldata deviations, Pile below, bytes calldata batch, int64 producerCharge)
        external;

    /// @notice The counterparty in the day-ahead and balancing markets.
    function gridAccount() external view returns (address);

    /// @notice Who receives the network charge.
    function networkAccount() external view returns (address);
}
