// Holds a member's statement against the chain: the twin of `check.py` and `DayBill.sol`.
import { ethers, signedBy } from "../../keys.js";
import { ask } from "../../server.js";
import { market } from "./periods.js";

const WHOLE = 10n ** 9n;
const DAY = "Day(address member,uint40 start,uint16 slotSeconds,int32[] readings)";
const hash = (types, values) => ethers.keccak256(ethers.AbiCoder.defaultAbiCoder().encode(types, values));
const sum = (values) => values.reduce((total, each) => total + each, 0n);
const found = new Map();

// Return `slots` with the energy, how many days are `unread`, and any `fault` with its `day` and `remedy`. Only what is right is remembered.
export async function check(account, period) {
  if (!period.entry) return { slots: [], fault: "leftOut", remedy: "object", day: 0 };
  const key = `${account} ${period.round} ${period.entry.commitment}`;
  if (!found.has(key)) found.set(key, examine(account, period));
  const finding = await found.get(key).catch((error) => (found.delete(key), Promise.reject(error)));
  if (finding.fault) found.delete(key);
  return finding;
}

async function examine(account, period) {
  const papers = committed(period, await fetchPapers(account, period)) ?? committed(period, { statement: period.shown, rates: period.disclosed });
  if (!papers) return { slots: [], fault: "withheld", remedy: "demand" };
  const { amounts } = papers;
  if (amounts.length !== period.days.length || sum(amounts) !== period.entry.amount) {
    return { slots: [], fault: "sum", remedy: "object", day: 0 };
  }
  const days = period.days.map((_, day) => ({ day, ...examineDay(account, period, papers, day) }));
  const wrong = days.find((each) => each.remedy === "object") ?? days.find((each) => each.fault);
  return { ...wrong, unread: days.filter((each) => each.unread).length, slots: days.flatMap((each) => each.slots ?? []) };
}

async function fetchPapers(account, { round }) {
  // Amounts can be too large for JavaScript's numbers.
  const exact = (_, value, { source } = {}) => (typeof value === "number" ? BigInt(source ?? value) : value);
  const refused = (error) => (error.status && error.status !== 401 ? {} : Promise.reject(error));
  const { statements, rates } = await ask(`sharing/members/${account}/rounds/${round}`, undefined, exact).catch(refused);
  return { statement: statements?.[account], rates };
}

// Return the statement with each day's rates, if the chain binds the operator to exactly these.
function committed({ terms, entry, days }, { statement, rates }) {
  try {
    const { salt, group, portion, amounts } = statement;
    if (group >= terms.groups || hash(["(bytes32,uint8,uint32,int96[])"], [[`0x${salt}`, group, portion, amounts]]) !== entry.commitment) return null;
    const positions = days.map((_, day) => day * Number(terms.groups) + Number(group));
    const isCommitted = (at) => hash(["bytes32", "(int48,int48,uint32,uint32,uint40)[]"], [`0x${rates[at].salt}`, rates[at].rates]) === terms.rates[at];
    if (!positions.every(isCommitted)) return null;
    const tables = positions.map((at) => rates[at].rates.map((rate) => rate.map(BigInt)));
    return { portion: BigInt(portion), amounts: amounts.map(BigInt), days: statement.days, rates: tables };
  } catch {
    return null;
  }
}

function examineDay(account, period, papers, day) {
  const [{ start, slots }, { mandate, terms }, rates, posted] = [period.days[day], period, papers.rates[day], papers.amounts[day]];
  const isSound = ([buy, sell, buyShare, sellShare]) => sell <= buy && buyShare <= WHOLE && sellShare <= WHOLE;
  if (rates.length !== slots || !rates.every(isSound)) return { fault: "rates", remedy: "object" };
  if (start < mandate.from || start >= mandate.until) return posted ? { fault: "dates", remedy: "object" } : {};
  const readings = signedReadings(account, period, day, papers.days?.[day] ?? "");
  if (!readings) return posted ? { fault: "unsigned" } : { unread: true };

  const budget = period.cap + sum(papers.amounts.slice(0, day));
  const shares = share(readings, rates, mandate, terms.portioned ? papers.portion : null, budget);
  const total = sum(shares.map(({ shared, price }) => shared * price));
  const due = (total < 0n ? total - (WHOLE - 1n) : total) / WHOLE;
  const energy = shares.map(({ shared, price }, slot) => ({
    time: start + slot * Number(terms.slotSeconds),
    kwh: Number(readings[slot]) / 1e3,
    shared: Number(shared) / 1e12,
    saving: Number(shared * (price - (shared > 0n ? mandate.minSellPrice : mandate.maxBuyPrice))) / 1e18,
    // How much of the surplus went to the suppliers, and so was there for one more buyer.
    spare: rates[slot][3] ? 1 - Number(rates[slot][3]) / 1e9 : 0,
    covered: terms.portioned ? Number(rates[slot][4] > 0n) : Number(rates[slot][2]) / 1e9,
  }));
  // With no receipt for a day, the operator can answer that it never had the readings.
  return due === posted ? { slots: energy } : { slots: energy, fault: "amount", remedy: posted ? "object" : undefined, posted, due };
}

function signedReadings(account, { days, terms, mandate }, day, signed) {
  if (signed.length !== 8 * days[day].slots + 128 || !ethers.isHexString(`0x${signed}`)) return null;
  const readings = signed.slice(0, -128).match(/.{8}/g).map((each) => BigInt(`0x${each}`)).map((raw) => (raw & 1n ? -(raw >> 1n) : raw >> 1n));
  const signer = signedBy(`0x${signed.slice(-128)}`, market.address, DAY, [account, days[day].start, terms.slotSeconds, readings]);
  return signer === mandate.meter ? readings : null;
}

// Return each slot's shared energy, in billionths of a Wh, and its price.
function share(readings, rates, mandate, portion, budget) {
  const slots = readings.map((wh, slot) => {
    const [buy, sell, buyShare, sellShare, surplus] = rates[slot];
    const suits = buy - sell <= mandate.maxFees && (wh > 0n ? sell >= mandate.minSellPrice : buy <= mandate.maxBuyPrice);
    if (!suits) return { shared: 0n, price: 0n, cost: 0n };
    const [price, shared] = wh > 0n ? [sell, wh * sellShare] : [buy, wh * buyShare];
    const least = portion === null ? shared : -portion * surplus;
    return { shared: shared < least ? least : shared, price, cost: wh * price < 0n ? -wh * price : 0n };
  });
  const isAffordable = sum(slots.map((each) => each.cost)) <= budget;
  return slots.map((each) => (isAffordable || !each.cost ? each : { ...each, shared: 0n }));
}
