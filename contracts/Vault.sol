// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Ownable} from "solady/auth/Ownable.sol";
import {ERC20} from "solady/tokens/ERC20.sol";
import {EIP712} from "solady/utils/EIP712.sol";
import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";
import {SafeTransferLib} from "solady/utils/SafeTransferLib.sol";

import {PROSUMER} from "./interfaces/IRegistry.sol";
import {IVault} from "./interfaces/IVault.sol";
import {Account} from "./libraries/Account.sol";
import {Claim} from "./libraries/Claim.sol";
import {accountSigned} from "./libraries/Signatures.sol";
import {Versioned} from "./Versioned.sol";

/// @title Vault
/// @notice Holds all of a community's money.
contract Vault is IVault, Ownable, EIP712, Versioned {
    using SafeTransferLib for address;

    struct Pot {
        address market;
        uint8 marketNumber;
        uint88 total;
    }

    /// @dev `drawn` is what counted against the limit at the second `drawnAt`. It wears off at `perDay` a day.
    struct Limit {
        uint88 perDay;
        uint88 drawn;
        uint40 drawnAt;
    }

    uint256 private constant NO_LIMIT = type(uint88).max;
    uint256 private constant MAX_MARKETS = 32;
    uint256 private constant LEDGER_DECIMALS = 9;
    bytes32 private constant APPROVAL_TYPE =
        // solhint-disable-next-line gas-small-strings
        keccak256("Approval(address account,address market,uint256 nonce,uint256 deadline)");
    bytes32 private constant WITHDRAWAL_TYPE =
        // solhint-disable-next-line gas-small-strings
        keccak256("Withdrawal(address account,uint256 amount,address to,uint256 nonce,uint256 deadline)");

    /// @inheritdoc IVault
    address public immutable token;
    /// @inheritdoc IVault
    uint256 public immutable grain;
    uint256 private immutable _tokenUnitsPerGrain;

    /// @inheritdoc IVault
    uint256 public totalOwed;
    /// @inheritdoc IVault
    mapping(address account => uint256) public approvalNonce;
    /// @inheritdoc IVault
    mapping(address account => uint256) public withdrawalNonce;
    /// @inheritdoc IVault
    address public registry;
    /// @inheritdoc IVault
    bool public paused;

    uint8 private _marketCount;
    uint32 private _potCount;
    mapping(address market => uint8) private _marketNumbers;
    mapping(address account => Account) private _accounts;
    mapping(uint32 pot => Pot) private _pots;
    mapping(address account => Limit) private _limits;

    /// @notice The deployer becomes the owner. `currency` is an ERC-20, or zero for the chain's coin.
    constructor(address currency) {
        uint256 decimals = currency == address(0) ? 18 : ERC20(currency).decimals();
        token = currency;
        grain = decimals < LEDGER_DECIMALS ? 10 ** (LEDGER_DECIMALS - decimals) : 1;
        _tokenUnitsPerGrain = decimals > LEDGER_DECIMALS ? 10 ** (decimals - LEDGER_DECIMALS) : 1;
        _initializeOwner(msg.sender);
    }

    /// @inheritdoc IVault
    function deposit(address account, uint256 amount) external payable {
        uint256 units = _toTokenUnits(amount);
        require(!paused, Paused());
        require(account != address(0), ZeroAddress());
        require(msg.value == (token == address(0) ? units : 0), WrongAmountReceived());
        // This cap is why no balance or pot can overflow its field.
        require(totalOwed + amount <= type(uint88).max, VaultFull());

        if (token != address(0)) {
            // The money arrives before it is credited, so a token that calls back finds nothing to spend.
            uint256 held = token.balanceOf(address(this));
            token.safeTransferFrom(msg.sender, address(this), units);
            require(token.balanceOf(address(this)) == held + units, WrongAmountReceived());
        }

        totalOwed += amount;
        _accounts[account] = _accounts[account].credited(amount);

        emit Deposited(account, amount);
    }

    /// @inheritdoc IVault
    function withdraw(uint256 amount, address to) external {
        _withdraw(msg.sender, amount, to);
    }

    /// @inheritdoc IVault
    function withdrawBySignature(address account, uint256 amount, address to, uint256 deadline, bytes calldata signature)
        external
    {
        require(block.timestamp <= deadline, WithdrawalExpired());
        bytes32 digest =
            _hashTypedData(keccak256(abi.encode(WITHDRAWAL_TYPE, account, amount, to, withdrawalNonce[account]++, deadline)));
        require(accountSigned(account, digest, signature), WithdrawalNotSigned());

        _withdraw(account, amount, to);
    }

    /// @inheritdoc IVault
    function setApproval(address market, bool approved) external {
        if (!approved) ++approvalNonce[msg.sender];
        _setApproval(msg.sender, market, approved);
    }

    /// @inheritdoc IVault
    function approveBySignature(address account, address market, uint256 deadline, bytes calldata signature) external {
        require(block.timestamp <= deadline, ApprovalExpired());
        bytes32 structHash = keccak256(abi.encode(APPROVAL_TYPE, account, market, approvalNonce[account]++, deadline));
        require(accountSigned(account, _hashTypedData(structHash), signature), ApprovalNotSigned());

        _setApproval(account, market, true);
    }

    /// @inheritdoc IVault
    function setLimit(uint256 perDay) external {
        perDay = Math.min(perDay, NO_LIMIT);
        _limits[msg.sender] = Limit(uint88(perDay), uint88(_drawn(_limits[msg.sender])), uint40(block.timestamp));
        _accounts[msg.sender] = _accounts[msg.sender].withLimit(perDay != NO_LIMIT);

        emit LimitSet(msg.sender, perDay);
    }

    /// @inheritdoc IVault
    function setPaused(bool pause) external onlyOwner {
        paused = pause;

        emit PauseSet(pause);
    }

    /// @inheritdoc IVault
    function setRegistry(address registry_) external onlyOwner {
        require(registry == address(0), RegistryAlreadySet());

        registry = registry_;
    }

    /// @inheritdoc IVault
    function setRoles(address account, uint8 roles) external {
        require(msg.sender == registry, NotTheRegistry());

        _accounts[account] = _accounts[account].withRoles(roles);
    }

    /// @inheritdoc IVault
    function addMarket(address market) external onlyOwner {
        require(_marketNumbers[market] == 0, MarketAlreadyAdded());
        require(_marketCount < MAX_MARKETS, TooManyMarkets());

        _marketNumbers[market] = ++_marketCount;

        emit MarketAdded(market);
    }

    /// @inheritdoc IVault
    function openPot() external returns (uint32 pot) {
        uint8 marketNumber = _marketNumbers[msg.sender];
        require(marketNumber != 0, UnknownMarket());
        require(!paused, Paused());

        pot = ++_potCount;
        _pots[pot] = Pot(msg.sender, marketNumber, 0);
    }

    /// @inheritdoc IVault
    function tryLock(uint32 pot, address account, uint256 amount) external returns (bytes4 refusal) {
        return _tryLock(pot, account, amount, 0);
    }

    /// @inheritdoc IVault
    function tryJoinAsProsumer(uint32 pot, Claim lock) external returns (bytes4 refusal) {
        return _tryLock(pot, lock.account(), lock.amount(), PROSUMER);
    }

    /// @inheritdoc IVault
    function payOut(uint32 pot, Claim[] calldata claims) external {
        Pot storage source = _ownPot(pot);
        uint256 left = source.total;
        for (uint256 i; i < claims.length; ++i) {
            (address account, uint256 amount) = (claims[i].account(), claims[i].amount());
            require(amount <= left, PotOverdrawn());

            // Safe: by the check above.
            unchecked {
                left -= amount;
            }
            _accounts[account] = _accounts[account].credited(amount);

            emit Paid(account, amount);
        }
        source.total = uint88(left);
    }

    /// @inheritdoc IVault
    function balanceOf(address account) external view returns (uint256) {
        return _accounts[account].free();
    }

    /// @inheritdoc IVault
    function limitOf(address account) external view returns (uint256 perDay) {
        return _accounts[account].isLimited() ? _limits[account].perDay : NO_LIMIT;
    }

    /// @inheritdoc IVault
    function lockable(address account, address market) external view returns (uint256) {
        (Account holder, Limit storage limit) = (_accounts[account], _limits[account]);
        if (!isApproved(account, market)) return 0;
        return holder.isLimited() ? Math.min(holder.free(), Math.zeroFloorSub(limit.perDay, _drawn(limit))) : holder.free();
    }

    /// @inheritdoc IVault
    function potTotal(uint32 pot) external view returns (uint256) {
        return _pots[pot].total;
    }

    /// @inheritdoc IVault
    function isApproved(address account, address market) public view returns (bool) {
        return _marketNumbers[market] != 0 && _accounts[account].approves(_marketNumbers[market]);
    }

    function _domainNameAndVersion() internal pure override returns (string memory, string memory) {
        return ("Peerwatt", "1");
    }

    function _withdraw(address account, uint256 amount, address to) private {
        uint256 units = _toTokenUnits(amount);
        require(to != address(0), ZeroAddress());
        require(amount <= _accounts[account].free(), InsufficientFunds());

        totalOwed -= amount;
        _accounts[account] = _accounts[account].debited(amount);

        emit Withdrawn(account, to, amount);

        if (token == address(0)) to.safeTransferETH(units);
        else token.safeTransfer(to, units);
    }

    function _setApproval(address account, address market, bool approved) private {
        require(_marketNumbers[market] != 0, UnknownMarket());

        _accounts[account] = _accounts[account].withApproval(_marketNumbers[market], approved);

        emit ApprovalSet(account, market, approved);
    }

    function _tryLock(uint32 pot, address account, uint256 amount, uint256 roles) private returns (bytes4 refusal) {
        Pot storage target = _ownPot(pot);
        Account holder = _accounts[account];
        if (!holder.hasRoles(roles)) return NotAProsumer.selector;
        if (!holder.approves(target.marketNumber)) return MarketNotApproved.selector;
        (holder, refusal) = holder.joining(pot);
        if (refusal != 0) return refusal;
        if (amount > holder.free()) return InsufficientFunds.selector;
        if (holder.isLimited() && !_tryDraw(_limits[account], amount)) return BeyondTheLimit.selector;

        // Safe: all balances and pots together fit 88 bits.
        unchecked {
            target.total += uint88(amount);
        }
        _accounts[account] = holder.debited(amount);
    }

    function _tryDraw(Limit storage limit, uint256 amount) private returns (bool allowed) {
        uint256 drawn = _drawn(limit) + amount;
        allowed = drawn <= limit.perDay;
        if (allowed) (limit.drawn, limit.drawnAt) = (uint88(drawn), uint40(block.timestamp));
    }

    /// @dev What counts against a limit now, rounded up.
    function _drawn(Limit storage limit) private view returns (uint256) {
        return Math.zeroFloorSub(limit.drawn, ((block.timestamp - limit.drawnAt) * limit.perDay) / 1 days);
    }

    function _ownPot(uint32 pot) private view returns (Pot storage own) {
        own = _pots[pot];
        require(own.market == msg.sender, NotThePotsMarket());
    }

    function _toTokenUnits(uint256 amount) private view returns (uint256) {
        require(amount % grain == 0, FinerThanTheToken());
        return (amount / grain) * _tokenUnitsPerGrain;
    }
}
