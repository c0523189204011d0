// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Bill} from "../libraries/Bill.sol";

/// @notice A billing period.
/// @param daySlots The slots of each of its days: at most 32 days, each of at most 300 slots and 25 hours.
/// @param groups How many groups of members have rates of their own; 1 to 8.
/// @param portioned Whether a buyer gets no more than its portion of a slot's surplus.
/// @param fundedOnly Whether a member that could not pay an earlier posting of this period has a cap of zero.
/// @param window The seconds for objections, at most 7 days. Each later turn of a dispute has half as many.
/// @param mandatesBy Mandates that were given then or later do not count. It lies between the period's end and now.
/// @param replaces The void and released round of the same period; or its settled one, which this corrects; or zero.
/// Its `window` and `mandatesBy` are the least that this one's can be.
/// @param rates By day and then by group: `keccak256(abi.encode(salt, rates))`.
/// @param inBank Whether the amounts are only recorded, to be paid elsewhere. A correction must be, and so must
/// whatever replaces such a round. A period's newest settled round says who owes what.
struct Terms {
    uint40 start;
    uint16 slotSeconds;
    uint16[] daySlots;
    uint8 groups;
    bool portioned;
    bool fundedOnly;
    uint24 window;
    uint40 mandatesBy;
    uint32 replaces;
    bytes32[] rates;
    bool inBank;
}

/// @notice All that a period publishes about a member.
/// @param commitment `keccak256(abi.encode(statement))`.
struct Entry {
    Bill bill;
    bytes32 commitment;
}

/// @notice What lies behind an entry: the member's group, its portion in billionths, and each day's amount.
struct Statement {
    bytes32 salt;
    uint8 group;
    uint32 portion;
    int96[] amounts;
}

/// @notice One slot, for one group. Prices are millionths per kWh, and `buyPrice` includes all fees.
/// @param buyShare The billionths of a shortage that the community covers.
/// @param sellShare The billionths of a surplus that it takes.
/// @param surplus All members' surplus in Wh, in a portioned period.
struct Rate {
    int48 buyPrice;
    int48 sellPrice;
    uint32 buyShare;
    uint32 sellShare;
    uint40 surplus;
}

/// @notice One day of one member, opened.
/// @param readings Wh per slot, positive when fed in. Empty if the operator has none.
/// @param signature The meter's, over `Day(member, start, slotSeconds, readings)` (EIP-712).
struct Day {
    bytes32 salt;
    Rate[] rates;
    int32[] readings;
    bytes signature;
}

/// @title Bills for shared energy, of which only one amount per member is public
/// @notice The operator posts a period, which locks the debits. Members then have a window to challenge it, and the
/// auditor to veto it. If neither succeeds, anyone pays it. Otherwise every lock returns, and it is posted anew.
/// @dev Assumes that meters sign the truth, and that members or their auditor look at a period within its window.
/// That the shares follow from everyone's readings is for the auditor to check: no contract sees them all.
interface ISharingMarket {
    /// @notice Posting has begun.
    event Opened(uint32 indexed round, Terms terms, uint40 postBy);
    /// @notice A batch of entries was posted.
    event Posted(uint32 indexed round, Entry[] entries);
    /// @notice A debit of the next batch could not be locked. If the period is paid, the operator advances it.
    event Unpaid(uint32 indexed round, address indexed member, uint256 amount);
    /// @notice All entries are posted, and the window has begun.
    event Closed(uint32 indexed round, address operator, uint256 toNetwork, uint256 toCommunity, uint40 objectBy);
    /// @notice A member asked for its statement and its rates.
    event Demanded(uint32 indexed round, address indexed member, uint40 answerBy);
    /// @notice One day's rates for one group were made public.
    event Disclosed(uint32 indexed round, uint256 position, bytes32 salt, Rate[] rates);
    /// @notice A demand was met.
    event Shown(uint32 indexed round, address indexed member, Statement statement, uint40 objectBy);
    /// @notice A member disputes one day.
    event Objected(uint32 indexed round, address indexed member, uint8 day, uint40 answerBy);
    /// @notice The day was right, and the member owes the operator the bond.
    event Refuted(uint32 indexed round, address indexed member);
    /// @notice A challenge went unanswered. The period is void, and the member gets the operator's bond.
    event Upheld(uint32 indexed round, address indexed member);
    /// @notice The auditor voided the period.
    event Vetoed(uint32 indexed round, address auditor);
    /// @notice A member paid what it owed the operator.
    event Transferred(uint32 indexed round, address indexed from, address to, uint256 amount);

    error BadPeriod();
    error PeriodNotOver();
    error PeriodAlreadyPosted();
    error LocksNotReturned();
    error EntriesOutOfOrder();
    error NoMandate(address member);
    error AboveTheCap(address member);
    error Unbalanced();
    error AlreadyChallenged();
    error ChallengeNotSigned();
    error NoSuchChallenge();
    error NoSuchDay();
    error BadReceipt();
    error NotCommitted();
    error RatesNotDisclosed();
    error BadRates();
    error DayNotSigned();
    error WrongAmount();
    error NotTheAuditor();
    error StillOpenToChallenge();
    error NothingOwed();

    /// @notice Begins to post a period that has ended, and that overlaps no other but the one it replaces. Operator only.
    function open(Terms calldata terms) external returns (uint32 round);

    /// @notice Posts entries by rising address, and locks their debits. Operator only.
    /// @dev A member whose mandate governs the period needs an entry, or else it wins any challenge.
    function post(uint32 round, Entry[] calldata entries) external;

    /// @notice Ends the posting, and locks the operator's bond and the debits that members could not pay.
    /// @param toNetwork The fees. The community's account gets the rest by which debits pass credits.
    function close(uint32 round, uint96 toNetwork) external;

    /// @notice Voids a period that is not closed yet. Operator only.
    function abandon(uint32 round) external;

    /// @notice The caller asks that its statement and its group's rates be put on the chain. No reading is.
    function demand(uint32 round, uint32 mandate) external;

    /// @notice As `demand`, for a member that has no coin for gas. Anyone can send it.
    /// @param signature The member's, over `Demand(round, mandate)` (EIP-712).
    function demandFor(address member, uint32 round, uint32 mandate, bytes calldata signature) external;

    /// @notice Publishes the rates at one position of `terms.rates`.
    function disclose(uint32 round, Terms calldata terms, uint256 position, bytes32 salt, Rate[] calldata rates) external;

    /// @notice Meets the demand of the member at `batch[index]`, which then has a turn in which to object.
    function show(uint32 round, Terms calldata terms, Entry[] calldata batch, uint256 index, Statement calldata statement)
        external;

    /// @notice The caller disputes its amount, and names the day that the operator must open. Once a period.
    /// @param receipt Optional: the operator's signature over `Held(member, start, slotSeconds)` for that day, after
    /// which it cannot say that it has no readings.
    function object(uint32 round, Terms calldata terms, uint32 mandate, uint8 day, bytes calldata receipt) external;

    /// @notice As `object`, for a member that has no coin for gas. Anyone can send it.
    /// @param signature The member's, over `Objection(round, mandate, day, receipt)` (EIP-712).
    function objectFor(
        address member,
        uint32 round,
        Terms calldata terms,
        uint32 mandate,
        uint8 day,
        bytes calldata receipt,
        bytes calldata signature
    ) external;

    /// @notice Proves that the days of the member at `batch[index]` sum to its amount, and that the disputed one
    /// follows from its signed readings, the committed rates and its mandate.
    function refute(
        uint32 round,
        Terms calldata terms,
        Entry[] calldata batch,
        uint256 index,
        Statement calldata statement,
        Day calldata day
    ) external;

    /// @notice Voids a period in which the challenge of `member` was not answered in time.
    function uphold(uint32 round, address member) external;

    /// @notice Voids a closed period that is not paid yet. Auditor only.
    function veto(uint32 round) external;

    /// @notice Settles a period that can no longer be challenged. `release` then credits the balances.
    function pay(uint32 round) external;

    /// @notice Takes from a member what it owes the operator from a settled period.
    function collect(uint32 round, address member) external;
}
