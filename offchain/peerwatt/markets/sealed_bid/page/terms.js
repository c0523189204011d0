// Binds a bid to the terms that the page shows: the twin of `terms.py`.
import { contract, whole } from "../../chain.js";
import { ethers } from "../../keys.js";
import { t } from "../../texts.js";

const RULES = ["uniform", "subsidised", "order-bounded", "lock-bounded"];
const seconds = (time) => Date.parse(time) / 1000;
const millionths = (price) => whole(price, 6);

// Return the hash of the encoded terms, once they are found to be those shown; or null if the contract takes none.
export async function hashOfShown({ round, encoded, retail, feed_in, ends, public_key }) {
  const market = await contract("SealedBidMarket");
  const [terms] = ethers.AbiCoder.defaultAbiCoder().decode(market.abi.getFunction("open").inputs, encoded);
  const { delivery } = terms;
  const startOf = (slot) => delivery.start + BigInt(slot) * delivery.slotSeconds;
  const pairs = [
    [[...round.slots, ends].map(seconds), Array.from({ length: delivery.retail.length + 1 }, (_, slot) => startOf(slot))],
    ...[retail, round.retail].map((prices) => [prices.map(millionths), delivery.retail]),
    ...[feed_in, round.feed_in].map((prices) => [prices.map(millionths), delivery.feedIn]),
    [millionths(round.network_charge), delivery.maxCharge],
    [seconds(round.readings_by), delivery.readingsBy],
    [seconds(round.closes), terms.deadlines.commitBy],
    [millionths(round.floor), terms.floor],
    [millionths(round.ceiling), terms.ceiling],
    [whole(round.order_limit_kwh, 3), terms.orderLimit],
    [round.payment_rule, RULES[terms.rule]],
    [round.mechanism, terms.mechanism.replace(/^(agv|vcg)\/2(\/\d+)?$/, "$1")],
    [public_key, terms.publicKey],
  ];
  if (pairs.some(([shown, bound]) => String(shown) !== String(bound))) throw new Error(t("otherTerms"));
  return (await versionOf(market)) > 1 ? ethers.keccak256(encoded) : null;
}

// A contract of version 1 cannot say. No other failure may pass for that.
const versionOf = (market) =>
  market.read("version").catch((error) => {
    if (/revert/i.test(`${error.message} ${error.data?.message}`)) return 1;
    throw error;
  });
