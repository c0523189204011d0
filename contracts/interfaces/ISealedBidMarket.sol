// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Claim} from "../libraries/Claim.sol";
import {Pile} from "../libraries/Pile.sol";
import {Delivery, IGridSettlement} from "./IGridSettlement.sol";

/// @notice How far a payment may stray from price × fill. `span` is ceiling − floor.
/// - `Uniform`: not at all.
/// - `Subsidised` (VCG): in the member's favour, at most to the floor or ceiling. The subsidy account pays.
/// - `OrderBounded` (AGV): from −2 to +1 times the order's quantity × span, summing to zero.
/// - `LockBounded` (classic AGV): as far as the member's lock reaches, summing to zero.
enum PaymentRule {
    Uniform,
    Subsidised,
    OrderBounded,
    LockBounded
}

/// @notice The last second of each phase before delivery, in rising order.
struct Deadlines {
    uint40 commitBy;
    uint40 revealBy;
    uint40 selfRevealBy;
    uint40 clearBy;
}

/// @notice All that a member must know before it bids. Prices are millionths per kWh.
/// @param orderLimit The most Wh in one order.
/// @param mechanism The name by which the audit recomputes payments. The contract enforces `rule`, which
/// must be that of the name if it is one of Peerwatt's own.
/// @param draws How many draws from the priors go into an expectation.
/// @param seed Fixes those draws before any bid is known.
/// @param publicKey The X25519 key that openings are encrypted to.
struct Terms {
    Delivery delivery;
    Deadlines deadlines;
    int40 floor;
    int40 ceiling;
    uint32 orderLimit;
    PaymentRule rule;
    string mechanism;
    uint16 draws;
    uint64 seed;
    bytes32 publicKey;
}

/// @title A double auction with sealed bids
/// @notice Open, commit, reveal, clear, settle, release. Each slot clears by itself, and one commitment covers a
/// member's orders for all of them. The records inside a `batch` are laid out in docs/protocol.md.
/// @dev `below` is always the digest of the entries that a batch leaves for later; zero ends the pass. A pass whose
/// totals come out wrong cannot be finished, and its round times out.
interface ISealedBidMarket is IGridSettlement {
    /// @notice A round takes bids.
    event Opened(uint32 indexed round, Terms terms);
    /// @notice A member sent a sealed bid itself. `lock` is its account and its collateral.
    event Committed(uint32 indexed round, Claim lock, bytes32 commitment, bytes ciphertext);
    /// @notice The relayed bid at byte `offset` of its batch was left out. `reason` is the selector of an error.
    event Skipped(uint32 indexed round, address indexed member, uint256 offset, bytes4 reason);
    /// @notice All bids in `batch` were committed, but for those that were `Skipped` just before.
    event Relayed(uint32 indexed round, bytes batch);
    /// @notice The operator opened a batch of bids. With `privateKey` anyone can try those that it left sealed.
    event Revealed(uint32 indexed round, bytes32 privateKey, bytes batch);
    /// @notice An opened bid broke the terms, or the backers could not cover it. It takes no part and its lock returns in full.
    event Rejected(uint32 indexed round, address indexed member, bytes4 reason);
    /// @notice A member opened its own bid, and the operator can no longer leave it out.
    event SelfRevealed(uint32 indexed round, address indexed member, uint256 collateral, bytes16 salt, bytes orders);
    /// @notice A batch of fills and payments passed. Bit k of `fallbacks` says that slot k pays the uniform price.
    event Cleared(uint32 indexed round, int40[] prices, uint128 fallbacks, bytes batch);
    /// @notice What the grid and network accounts could stake as the operator found that they cannot cover all bids.
    event Shortage(uint32 indexed round, uint256 grid, uint256 network);

    error BadTerms();
    error NotTheMechanismsRule();
    error NotBacked();
    error NoShortage();
    error BiddingClosed();
    error BiddingStillOpen();
    error BelowBond();
    error BadCiphertextLength();
    error BadSignature();
    error BadOrdersLength();
    error SelfRevealStillOpen(address member);
    error BidDropped(address member);
    error NotSelfRevealed(address member);
    error BadPrices();

    /// @notice Starts a round. Operator only.
    function open(Terms calldata terms) external returns (uint32 round);

    /// @notice Locks `collateral` behind a sealed bid. One bid per member and round.
    /// @param commitment `keccak256(abi.encode(chain id, market, round, member, salt, keccak256(orders)))`.
    /// @param ciphertext `salt ‖ orders` under HPKE to the round's key, or empty if the member will open it itself.
    function commit(uint32 round, uint256 collateral, bytes32 commitment, bytes calldata ciphertext) external;

    /// @notice As `commit`, but only if the round's terms are those that the caller has seen.
    /// @param termsHash `keccak256(abi.encode(terms))`.
    function commitUnder(uint32 round, bytes32 termsHash, uint256 collateral, bytes32 commitment, bytes calldata ciphertext)
        external;

    /// @notice Commits bids that members signed as `Bid(uint32 round,bytes32 terms,uint256 collateral,bytes32
    /// commitment,bytes ciphertext)`, or with a key the same without `terms`. Anyone can. A bid that `commit`
    /// would refuse is skipped and the others go on.
    function relay(uint32 round, bytes calldata batch) external;

    /// @notice Opens a batch of bids, or states that it cannot. Operator only.
    function reveal(uint32 round, Terms calldata terms, bytes32 privateKey, Pile below, bytes calldata batch) external;

    /// @notice Opens one bid between the close and `selfRevealBy`. Anyone who knows the opening can.
    /// @dev An opening that matches no commitment and collateral has no effect on the round.
    function selfReveal(
        uint32 round,
        Terms calldata terms,
        address member,
        uint256 collateral,
        bytes16 salt,
        bytes calldata orders
    ) external;

    /// @notice Lets the clearing leave bids out, so that a large one cannot void the round. Operator only.
    /// @dev A bid can then be left out only if a backer might not have covered it on top of those that take part.
    /// It can be declared again until the clearing's first batch.
    function declareShortage(uint32 round) external;

    /// @notice Checks a batch of fills and payments against the opened bids. Operator only.
    /// @param prices Per slot, the midpoint of the range of clearing prices, rounded down. The same in every batch.
    /// @param orders Those of the batch's opened bids, in its order. They are in the logs already, so they travel apart.
    /// @param fallbacks Slots that pay the uniform price because a `LockBounded` payment would exceed a lock.
    function clear(
        uint32 round,
        Terms calldata terms,
        int40[] calldata prices,
        uint128 fallbacks,
        Pile below,
        bytes calldata batch,
        bytes calldata orders
    ) external;

    /// @notice Holds a batch of trades against meter readings and fixes the payouts. Operator only.
    /// @dev The last batch of a pass also pays its own members. Those of earlier batches are left to `release`.
    function settle(uint32 round, Terms calldata terms, Pile below, bytes calldata batch) external;

    /// @notice What a bid that is never opened forfeits, and so the least collateral.
    function bond() external view returns (uint256);

    /// @notice Who pays the deficit of a `Subsidised` round, out of its free balance.
    function subsidyAccount() external view returns (address);
}
