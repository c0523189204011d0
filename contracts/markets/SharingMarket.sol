// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Mandate} from "../interfaces/IMandates.sol";
import {IRegistry} from "../interfaces/IRegistry.sol";
import {Round, Stage} from "../interfaces/IRounds.sol";
import {Day, Entry, ISharingMarket, Rate, Statement, Terms} from "../interfaces/ISharingMarket.sol";
import {IVault} from "../interfaces/IVault.sol";
import {Bill} from "../libraries/Bill.sol";
import {Claim, claimOf} from "../libraries/Claim.sol";
import {DayBill} from "../libraries/DayBill.sol";
import {keySigned} from "../libraries/Signatures.sol";
import {Rounds} from "../rounds/Rounds.sol";
import {Periods} from "./Periods.sol";

/// @title SharingMarket
/// @notice Decides the challenges to a posted period, and pays it.
contract SharingMarket is Periods {
    enum Step {
        None,
        Demanded,
        Shown,
        Objected,
        Refuted
    }

    /// @param turnEnds The last second at which the side whose turn it is can move.
    /// @param held Whether the operator has admitted that it holds the day's readings.
    struct Challenge {
        Step step;
        uint40 turnEnds;
        uint8 day;
        bool held;
    }

    // solhint-disable gas-small-strings
    bytes32 private constant DAY_TYPE = keccak256("Day(address member,uint40 start,uint16 slotSeconds,int32[] readings)");
    bytes32 private constant HELD_TYPE = keccak256("Held(address member,uint40 start,uint16 slotSeconds)");
    bytes32 private constant DEMAND_TYPE = keccak256("Demand(uint32 round,uint32 mandate)");
    bytes32 private constant OBJECTION_TYPE = keccak256("Objection(uint32 round,uint32 mandate,uint8 day,bytes receipt)");
    // solhint-enable gas-small-strings

    mapping(uint32 round => mapping(address member => Challenge)) private _challenges;
    mapping(uint32 round => mapping(uint256 position => bool)) private _disclosed;

    /// @notice The Vault's owner must add the market before it can open a period.
    constructor(IVault vault_, IRegistry registry_, address network_, address community_, uint96 bond_)
        Rounds(vault_, registry_)
        Periods(network_, community_, bond_)
    {}

    /// @inheritdoc ISharingMarket
    function demand(uint32 round, uint32 mandate) external {
        _demand(msg.sender, round, mandate);
    }

    /// @inheritdoc ISharingMarket
    function demandFor(address member, uint32 round, uint32 mandate, bytes calldata signature) external {
        require(_signed(member, keccak256(abi.encode(DEMAND_TYPE, round, mandate)), signature), ChallengeNotSigned());

        _demand(member, round, mandate);
    }

    /// @inheritdoc ISharingMarket
    function disclose(uint32 round, Terms calldata terms, uint256 position, bytes32 salt, Rate[] calldata rates) external {
        _requireClosed(round, terms);
        require(keccak256(abi.encode(salt, rates)) == terms.rates[position], NotCommitted());

        _disclosed[round][position] = true;

        emit Disclosed(round, position, salt, rates);
    }

    /// @inheritdoc ISharingMarket
    function show(uint32 round, Terms calldata terms, Entry[] calldata batch, uint256 index, Statement calldata statement)
        external
    {
        Challenge storage challenge = _answer(round, terms, batch, index, statement, Step.Demanded);
        for (uint256 day; day < terms.daySlots.length; ++day) {
            require(_disclosed[round][day * terms.groups + statement.group], RatesNotDisclosed());
        }

        Period storage period = _periods[round];
        uint40 objectBy = _turnEnd(period);
        if (objectBy > period.payableAfter) period.payableAfter = objectBy;
        (challenge.step, challenge.turnEnds) = (Step.Shown, period.payableAfter);

        emit Shown(round, batch[index].bill.member(), statement, period.payableAfter);
    }

    /// @inheritdoc ISharingMarket
    function object(uint32 round, Terms calldata terms, uint32 mandate, uint8 day, bytes calldata receipt) external {
        _object(msg.sender, round, terms, mandate, day, receipt);
    }

    /// @inheritdoc ISharingMarket
    function objectFor(
        address member,
        uint32 round,
        Terms calldata terms,
        uint32 mandate,
        uint8 day,
        bytes calldata receipt,
        bytes calldata signature
    ) external {
        bytes32 structHash = keccak256(abi.encode(OBJECTION_TYPE, round, mandate, day, keccak256(receipt)));
        require(_signed(member, structHash, signature), ChallengeNotSigned());

        _object(member, round, terms, mandate, day, receipt);
    }

    /// @inheritdoc ISharingMarket
    function refute(
        uint32 round,
        Terms calldata terms,
        Entry[] calldata batch,
        uint256 index,
        Statement calldata statement,
        Day calldata day
    ) external {
        Challenge storage challenge = _answer(round, terms, batch, index, statement, Step.Objected);
        Bill bill = batch[index].bill;
        uint256 position = uint256(challenge.day) * terms.groups + statement.group;
        require(keccak256(abi.encode(day.salt, day.rates)) == terms.rates[position], NotCommitted());
        DayBill.check(day.rates, terms.daySlots[challenge.day]);
        require(statement.amounts[challenge.day] == _dayAmount(round, terms, bill, statement, day), WrongAmount());

        challenge.step = Step.Refuted;
        debtOf[round][bill.member()] += bond;

        emit Refuted(round, bill.member());
    }

    /// @inheritdoc ISharingMarket
    function uphold(uint32 round, address member) external {
        _requireClosed(round);
        (Period storage period, Challenge storage challenge) = (_periods[round], _challenges[round][member]);
        require(challenge.step == Step.Demanded || challenge.step == Step.Objected, NoSuchChallenge());
        require(block.timestamp > challenge.turnEnds, DeadlineNotPassed());

        emit Upheld(round, member);

        _void(round, _with(_with(period.debits, period.operator, period.shortfall), member, bond));
    }

    /// @inheritdoc ISharingMarket
    function veto(uint32 round) external {
        _requireClosed(round);
        require(isAuditor(msg.sender), NotTheAuditor());

        emit Vetoed(round, msg.sender);

        _void(round, _rounds[round].locks);
    }

    /// @inheritdoc ISharingMarket
    function pay(uint32 round) external {
        _requireClosed(round);
        Period storage period = _periods[round];
        require(block.timestamp > period.payableAfter && period.openChallenges == 0, StillOpenToChallenge());

        _advance(round, Stage.Settled, _rounds[round].deadline);
    }

    /// @inheritdoc ISharingMarket
    function collect(uint32 round, address member) external {
        uint256 debt = debtOf[round][member];
        require(_rounds[round].stage == Stage.Settled && debt != 0, NothingOwed());

        delete debtOf[round][member];
        Claim[] memory payout = new Claim[](1);
        payout[0] = claimOf(_periods[round].operator, debt);

        emit Transferred(round, member, _periods[round].operator, debt);

        // An account joins a pot only once, so the money passes through a new one.
        uint32 pot = vault.openPot();
        bytes4 refusal = vault.tryLock(pot, member, debt);
        require(refusal == 0, StakeRefused(member, debt, refusal));
        vault.payOut(pot, payout);
    }

    function _demand(address member, uint32 round, uint32 mandate) private {
        _requireClosed(round);
        require(_challenges[round][member].step == Step.None, AlreadyChallenged());
        require(block.timestamp <= _periods[round].objectBy, DeadlinePassed());

        uint40 answerBy = _challenge(member, round, mandate, Step.Demanded, 0, false);

        emit Demanded(round, member, answerBy);
    }

    function _object(address member, uint32 round, Terms calldata terms, uint32 mandate, uint8 day, bytes calldata receipt)
        private
    {
        _requireClosed(round, terms);
        (Period storage period, Challenge storage earlier) = (_periods[round], _challenges[round][member]);
        require(earlier.step == Step.None || earlier.step == Step.Shown, AlreadyChallenged());
        require(block.timestamp <= (earlier.step == Step.None ? period.objectBy : earlier.turnEnds), DeadlinePassed());
        require(day < terms.daySlots.length, NoSuchDay());
        bytes32 held = keccak256(abi.encode(HELD_TYPE, member, _dayStart(terms, day), terms.slotSeconds));
        require(receipt.length == 0 || _signed(period.operator, held, receipt), BadReceipt());

        uint40 answerBy = _challenge(member, round, mandate, Step.Objected, day, receipt.length != 0);

        emit Objected(round, member, day, answerBy);
    }

    /// @dev Makes it the operator's turn in the member's challenge.
    function _challenge(address member, uint32 round, uint32 mandate, Step step, uint8 day, bool held)
        private
        returns (uint40 answerBy)
    {
        Period storage period = _periods[round];
        // Reverts for an account that needs no entry.
        _cap(round, period, member, mandate);

        answerBy = _turnEnd(period);
        _challenges[round][member] = Challenge(step, answerBy, day, held);
        ++period.openChallenges;
    }

    /// @dev Ends the operator's turn with a statement that was committed to, and that sums to the posted amount.
    function _answer(
        uint32 round,
        Terms calldata terms,
        Entry[] calldata batch,
        uint256 index,
        Statement calldata statement,
        Step step
    ) private returns (Challenge storage challenge) {
        _requireClosed(round, terms);
        challenge = _challenges[round][batch[index].bill.member()];
        require(challenge.step == step, NoSuchChallenge());
        require(block.timestamp <= challenge.turnEnds, DeadlinePassed());
        require(_posted[round][keccak256(abi.encode(batch))], BatchMismatch());
        require(keccak256(abi.encode(statement)) == batch[index].commitment, NotCommitted());
        require(statement.group < terms.groups && statement.amounts.length == terms.daySlots.length, NotCommitted());
        require(_sum(statement.amounts, statement.amounts.length) == batch[index].bill.amount(), WrongAmount());

        --_periods[round].openChallenges;
    }

    /// @dev What the disputed day must come to. It is nothing outside the mandate's dates, or with no readings.
    function _dayAmount(uint32 round, Terms calldata terms, Bill bill, Statement calldata statement, Day calldata day)
        private
        view
        returns (int256)
    {
        Challenge memory challenge = _challenges[round][bill.member()];
        Mandate memory mandate = _mandates[bill.member()][bill.mandate()];
        uint40 start = _dayStart(terms, challenge.day);
        if (start < mandate.from || start >= mandate.until) return 0;
        if (day.readings.length == 0 && !challenge.held) return 0;

        bytes32 readingsHash = keccak256(abi.encodePacked(day.readings));
        bytes32 structHash = keccak256(abi.encode(DAY_TYPE, bill.member(), start, terms.slotSeconds, readingsHash));
        // A meter that was a contract could go back on its signature.
        bool signed = keySigned(mandate.meter, _hashTypedData(structHash), day.signature);
        require(day.readings.length == day.rates.length && signed, DayNotSigned());

        int256 budget = _cap(round, _periods[round], bill.member(), bill.mandate()) + _sum(statement.amounts, challenge.day);
        int256 portion = terms.portioned ? int256(uint256(statement.portion)) : -1;
        return DayBill.amountRoundedDown(day.readings, day.rates, mandate, portion, budget);
    }

    function _requireClosed(uint32 round, Terms calldata terms) private view {
        _requireClosed(round);
        require(keccak256(abi.encode(terms)) == _rounds[round].termsHash, WrongTerms());
    }

    function _requireClosed(uint32 round) private view {
        Round storage state = _rounds[round];
        require(state.stage == Stage.Clearing, WrongStage(state.stage));
        require(block.timestamp <= state.deadline, DeadlinePassed());
    }

    function _turnEnd(Period storage period) private view returns (uint40) {
        return uint40(block.timestamp) + period.window / 2;
    }

    function _sum(int96[] calldata amounts, uint256 count) private pure returns (int256 total) {
        for (uint256 day; day < count; ++day) {
            total += amounts[day];
        }
    }
}
