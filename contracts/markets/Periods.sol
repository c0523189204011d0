// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Mandate} from "../interfaces/IMandates.sol";
import {Round, Stage} from "../interfaces/IRounds.sol";
import {Entry, ISharingMarket, Terms} from "../interfaces/ISharingMarket.sol";
import {Bill} from "../libraries/Bill.sol";
import {claimOf} from "../libraries/Claim.sol";
import {Pile} from "../libraries/Pile.sol";
import {Mandates} from "./Mandates.sol";

/// @title Periods
/// @notice Posts a billing period. It is at `Stage.Bidding` while it is posted, and at `Stage.Clearing` until it is paid.
abstract contract Periods is ISharingMarket, Mandates {
    /// @param payableAfter The window's end, or that of the last turn that a member was given to object in.
    /// @param balance The sum of the entries so far.
    /// @param operator Who closed the period. It stakes the bond, advances the shortfall, and is owed the debts.
    /// @param debits The round's locks without the operator's.
    struct Period {
        uint40 start;
        uint40 end;
        uint40 mandatesBy;
        uint24 window;
        bool fundedOnly;
        bool inBank;
        bool replaced;
        uint40 objectBy;
        uint40 payableAfter;
        address lastMember;
        int96 balance;
        address operator;
        uint96 shortfall;
        Pile debits;
        uint32 openChallenges;
    }

    uint256 private constant MAX_DAYS = 32;
    uint256 private constant MAX_GROUPS = 8;
    uint256 private constant MAX_DAY_SLOTS = 300;
    uint256 private constant MAX_WINDOW = 7 days;
    uint40 private constant POSTING_TIME = 1 days;

    /// @notice Gets the fees.
    address public immutable network;
    /// @notice Gets the margin between buyers' and sellers' prices, and what rounding leaves.
    address public immutable community;
    /// @notice What the loser of a dispute pays the winner.
    uint96 public immutable bond;

    /// @notice The end of the newest period.
    uint40 public postedUntil;
    /// @notice What a member owes the operator once the round is settled.
    mapping(uint32 round => mapping(address member => uint256)) public debtOf;

    mapping(uint32 round => Period) internal _periods;
    mapping(uint32 round => mapping(bytes32 batchHash => bool)) internal _posted;
    /// @dev The first posting of a period in which a member could not pay.
    mapping(uint40 start => mapping(address member => uint32 round)) private _unfundedIn;

    constructor(address network_, address community_, uint96 bond_) {
        (network, community, bond) = (network_, community_, bond_);
    }

    /// @inheritdoc ISharingMarket
    function open(Terms calldata terms) external returns (uint32 round) {
        uint256 count = terms.daySlots.length;
        require(count != 0 && count <= MAX_DAYS && terms.groups != 0 && terms.groups <= MAX_GROUPS, BadPeriod());
        require(terms.rates.length == count * terms.groups && terms.window <= MAX_WINDOW, BadPeriod());
        for (uint256 day; day < count; ++day) {
            uint256 length = uint256(terms.daySlots[day]) * terms.slotSeconds;
            require(length != 0 && length <= 25 hours && terms.daySlots[day] <= MAX_DAY_SLOTS, BadPeriod());
        }
        uint40 end = _dayStart(terms, count);
        require(end <= terms.mandatesBy && terms.mandatesBy <= block.timestamp, PeriodNotOver());

        _claimTime(terms, end);
        uint40 postBy = uint40(block.timestamp) + POSTING_TIME;
        round = _open(keccak256(abi.encode(terms)), 0, terms.mandatesBy, postBy);
        Period storage period = _periods[round];
        (period.start, period.end, period.mandatesBy) = (terms.start, end, terms.mandatesBy);
        (period.window, period.fundedOnly, period.inBank) = (terms.window, terms.fundedOnly, terms.inBank);

        emit Opened(round, terms, postBy);
    }

    /// @inheritdoc ISharingMarket
    function post(uint32 round, Entry[] calldata entries) external {
        Round storage state = _posting(round);
        Period memory period = _periods[round];
        (Pile locks, Pile payouts) = (state.locks, state.payouts);

        for (uint256 i; i < entries.length; ++i) {
            Bill bill = entries[i].bill;
            (address member, int96 amount) = (bill.member(), bill.amount());
            // Rising addresses keep a member from being listed twice.
            require(member > period.lastMember, EntriesOutOfOrder());
            require(amount >= -_cap(round, period, member, bill.mandate()), AboveTheCap(member));

            (period.lastMember, period.balance) = (member, period.balance + amount);
            if (period.inBank) continue;
            if (amount > 0) payouts = payouts.push(claimOf(member, uint96(amount)), 0);
            if (amount >= 0) continue;

            uint96 debit = uint96(-amount);
            if (vault.tryLock(round, member, debit) == 0) locks = locks.push(claimOf(member, debit), 0);
            else _noteUnpaid(round, period, member, debit);
        }

        (state.locks, state.payouts) = (locks, payouts);
        _periods[round] = period;
        _posted[round][keccak256(abi.encode(entries))] = true;

        emit Posted(round, entries);
    }

    /// @inheritdoc ISharingMarket
    function close(uint32 round, uint96 toNetwork) external {
        Round storage state = _posting(round);
        Period storage period = _periods[round];
        int256 toCommunity = -int256(period.balance) - int256(uint256(toNetwork));
        require(toCommunity >= 0, Unbalanced());

        uint40 objectBy = uint40(block.timestamp) + period.window;
        (period.objectBy, period.payableAfter) = (objectBy, objectBy);
        (period.operator, period.debits) = (msg.sender, state.locks);
        if (!period.inBank) state.payouts = _with(_with(state.payouts, network, toNetwork), community, uint256(toCommunity));
        state.payouts = _with(state.payouts, msg.sender, bond);

        emit Closed(round, msg.sender, toNetwork, uint256(toCommunity), objectBy);

        _stake(round, msg.sender, uint256(bond) + period.shortfall);
        // A dispute has at most three turns after the window, and a fourth is left in which to pay or uphold.
        _advance(round, Stage.Clearing, objectBy + 2 * uint40(period.window));
    }

    /// @inheritdoc ISharingMarket
    function abandon(uint32 round) external {
        _void(round, _posting(round).locks);
    }

    /// @dev The most that a period takes from a member, rounded down. Reverts unless this mandate governs it.
    function _cap(uint32 round, Period memory period, address member, uint32 number) internal view returns (int256) {
        Mandate storage mandate = _mandates[member][number];
        require(mandate.from < period.end && period.start < mandate.until && mandate.window <= period.window, NoMandate(member));
        require(mandate.givenAt < period.mandatesBy && (number == 0 || mandate.givenAt <= period.start), NoMandate(member));
        require(mandate.replacedAt == 0 || period.start < mandate.replacedAt, NoMandate(member));

        if (period.fundedOnly) {
            uint32 unfundedIn = _unfundedIn[period.start][member];
            if (unfundedIn != 0 && unfundedIn < round) return 0;
        }
        (uint256 length, uint256 span) = (period.end - period.start, uint256(mandate.capDays) * 1 days);
        return int256(length < span ? (mandate.cap * length) / span : mandate.cap);
    }

    function _dayStart(Terms calldata terms, uint256 day) internal pure returns (uint40 start) {
        start = terms.start;
        for (uint256 earlier; earlier < day; ++earlier) {
            start += uint40(terms.daySlots[earlier]) * terms.slotSeconds;
        }
    }

    /// @dev The pile with one more payout, unless that is of nothing.
    function _with(Pile payouts, address account, uint256 amount) internal pure returns (Pile) {
        return amount == 0 ? payouts : payouts.push(claimOf(account, amount), 0);
    }

    /// @dev The Vault pays for no second of time twice: only a round that is void, like all before it, makes way for one
    /// that moves money.
    function _claimTime(Terms calldata terms, uint40 end) private {
        if (terms.replaces == 0) {
            require(terms.start >= postedUntil, PeriodAlreadyPosted());
            postedUntil = end;
            return;
        }
        (Round storage state, Period storage earlier) = (_rounds[terms.replaces], _periods[terms.replaces]);
        if (terms.inBank) require(state.stage >= Stage.Settled, PeriodAlreadyPosted());
        else require(state.stage == Stage.Void && !earlier.inBank, PeriodAlreadyPosted());
        require(!earlier.replaced && terms.start == earlier.start && end == earlier.end, PeriodAlreadyPosted());
        // Or else it could shut members out of the round, and so out of objecting to it.
        require(terms.window >= earlier.window && terms.mandatesBy >= earlier.mandatesBy, BadPeriod());
        // Or else the operator could make a member unable to pay, with a lock of its own making.
        require(state.payouts.isEmpty(), LocksNotReturned());
        earlier.replaced = true;
    }

    function _noteUnpaid(uint32 round, Period memory period, address member, uint96 debit) private {
        period.shortfall += debit;
        debtOf[round][member] = debit;
        if (_unfundedIn[period.start][member] == 0) _unfundedIn[period.start][member] = round;

        emit Unpaid(round, member, debit);
    }

    /// @dev Posting needs nothing of the terms that `open` has not stored.
    function _posting(uint32 round) private view returns (Round storage) {
        return _operate(round, Stage.Bidding, _rounds[round].termsHash);
    }
}
