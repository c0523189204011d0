// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Claim} from "../libraries/Claim.sol";

/// @title Deposits, locks and withdrawals
/// @notice Amounts are billionths of the chain's coin or of the one token chosen at deployment.
/// @dev Each round has a pot. A lock moves money from an account into the pot, and only the pot's market pays it
/// out again, so no account loses more than it locked and a round cannot pay more than it took. A market can lock
/// only the money of accounts that approved it: adding a market gives the owner no hold on any deposit.
/// Assumes that a token's balances change only by transfers.
interface IVault {
    /// @notice Money came in.
    event Deposited(address indexed account, uint256 amount);
    /// @notice Money went out.
    event Withdrawn(address indexed account, address to, uint256 amount);
    /// @notice A round paid `amount` into a free balance: what is left of the account's lock, and what it has earned.
    event Paid(address indexed account, uint256 amount);
    /// @notice An account limited what rounds may lock of its money.
    event LimitSet(address indexed account, uint256 perDay);
    /// @notice A market may now ask for approvals.
    event MarketAdded(address indexed market);
    /// @notice An account gave or took back its approval of a market.
    event ApprovalSet(address indexed account, address indexed market, bool approved);
    /// @notice Deposits and new rounds were stopped, or allowed again.
    event PauseSet(bool paused);

    error InsufficientFunds();
    error BeyondTheLimit();
    error NotAProsumer();
    error MarketNotApproved();
    error AlreadyJoined();
    error RoundTooOld();
    error WrongAmountReceived();
    error FinerThanTheToken();
    error VaultFull();
    error UnknownMarket();
    error MarketAlreadyAdded();
    error TooManyMarkets();
    error NotThePotsMarket();
    error NotTheRegistry();
    error RegistryAlreadySet();
    error PotOverdrawn();
    error ZeroAddress();
    error Paused();
    error ApprovalExpired();
    error ApprovalNotSigned();
    /// @dev Version 1 gives this for a malformed approval, in place of `ApprovalNotSigned`.
    error InvalidSignature();
    error WithdrawalExpired();
    error WithdrawalNotSigned();

    /// @notice Credits `account`, against the coin sent along or tokens taken from the caller.
    /// @dev Refuses a token that delivers less than `amount`.
    function deposit(address account, uint256 amount) external payable;

    /// @notice Sends `amount` of the caller's free balance to `to`.
    function withdraw(uint256 amount, address to) external;

    /// @notice As `withdraw`, for an account that has no coin for gas. Anyone can send it.
    /// @param signature The account's, over `Withdrawal(account, amount, to, withdrawalNonce(account), deadline)`
    /// (EIP-712). A contract vouches for it by ERC-1271.
    function withdrawBySignature(address account, uint256 amount, address to, uint256 deadline, bytes calldata signature)
        external;

    /// @notice How many signed withdrawals an account has made.
    function withdrawalNonce(address account) external view returns (uint256);

    /// @notice Lets `market` lock the caller's money, or stops it. Existing locks run their course.
    /// @dev Stopping it also cancels an approval that the caller has signed and nobody has sent yet.
    function setApproval(address market, bool approved) external;

    /// @notice Approves `market` for an account that has no coin for gas. Anyone can send it.
    /// @param signature The account's, over `Approval(account, market, approvalNonce(account), deadline)` (EIP-712).
    /// A contract vouches for it by ERC-1271.
    function approveBySignature(address account, address market, uint256 deadline, bytes calldata signature) external;

    /// @notice Lets all rounds together lock at most `perDay` of the caller's money at once, and as much again with
    /// each day that passes. From 2^88 - 1 on there is no limit, which is how an account starts.
    /// @dev It is meant for the accounts that back the markets, whose stakes need no signature.
    function setLimit(uint256 perDay) external;

    /// @notice An account's limit, or 2^88 - 1.
    function limitOf(address account) external view returns (uint256 perDay);

    /// @notice The most that `market` could lock of an account now, by its approval, its free balance and its limit.
    function lockable(address account, address market) external view returns (uint256);

    /// @notice Stops deposits and new rounds, or allows them again. Owner only.
    /// @dev Open rounds run their course, and withdrawals are never stopped.
    function setPaused(bool pause) external;

    /// @notice Names the Registry, once. Owner only.
    function setRegistry(address registry_) external;

    /// @notice Copies an account's roles from the Registry, which alone can call this.
    /// @dev They lie beside the balance, which spares each bid a call to the Registry. No withdrawal depends on them.
    function setRoles(address account, uint8 roles) external;

    /// @notice Adds one of at most 32 markets. Owner only.
    function addMarket(address market) external;

    /// @notice Starts an empty pot for the calling market. Pots are numbered from 1 across all markets.
    function openPot() external returns (uint32 pot);

    /// @notice Moves `amount` from `account` into one of the calling market's pots.
    /// @dev An account joins a pot at most once, which also makes a signed bid single-use, and cannot join one
    /// that lies 96 or more behind the newest it has joined.
    /// @return refusal Zero, or the selector of the error that says why nothing was locked.
    function tryLock(uint32 pot, address account, uint256 amount) external returns (bytes4 refusal);

    /// @notice As `tryLock`, for an account that must be enrolled as a prosumer.
    function tryJoinAsProsumer(uint32 pot, Claim lock) external returns (bytes4 refusal);

    /// @notice Credits accounts out of one of the calling market's pots.
    function payOut(uint32 pot, Claim[] calldata claims) external;

    /// @notice What `account` can withdraw or lock now.
    function balanceOf(address account) external view returns (uint256);

    /// @notice Whether `market` may lock the money of `account`.
    function isApproved(address account, address market) external view returns (bool);

    /// @notice The number that the account's next signed approval must carry.
    function approvalNonce(address account) external view returns (uint256);

    /// @notice Whose roles `tryJoinAsProsumer` goes by.
    function registry() external view returns (address);

    /// @notice Whether deposits and new rounds are stopped.
    function paused() external view returns (bool);

    /// @notice The money in a pot.
    function potTotal(uint32 pot) external view returns (uint256);

    /// @notice All balances and pots together.
    function totalOwed() external view returns (uint256);

    /// @notice The ERC-20 that the Vault holds, or zero for the chain's coin.
    function token() external view returns (address);

    /// @notice Deposits and withdrawals are multiples of this: 1, or more for a token with under 9 decimals.
    function grain() external view returns (uint256);
}
