// Seals and signs a bid: the twin of `sealing.py`.
import { chacha20poly1305 } from "../../../libraries/ciphers/chacha.js";
import * as hpke from "../../../libraries/hpke/index.js";
import { whole } from "../../chain.js";
import { ethers, sign } from "../../keys.js";
import { community } from "../../server.js";

export const market = community.deployment.markets.SealedBidMarket;
const { concat, getBytes, hexlify, keccak256, toBeHex } = ethers;

// Few browsers have this cipher built in.
const chacha = () => ({
  ...hpke.AEAD_ChaCha20Poly1305(),
  Seal: async (key, nonce, aad, plaintext) => chacha20poly1305(key, nonce, aad).encrypt(plaintext),
});

// The first of the round's locks that covers the orders: the twin of `Rules.collateral`.
export function lockFor({ round, locks }, orders) {
  const above = (price) => (price > 0 ? whole(price, 6) : 0n);
  const margin = round.payment_rule.endsWith("bounded") ? 2n * (whole(round.ceiling, 6) - whole(round.floor, 6)) : 0n;
  const needed = orders.reduce((sum, order, slot) => {
    if (!order) return sum;
    const cost = order.kwh > 0 ? above(-order.price) + above(round.retail[slot]) + above(round.network_charge) : above(order.price) + above(-round.feed_in[slot]);
    return sum + whole(Math.abs(order.kwh), 3) * (cost + margin);
  }, 0n);
  return locks.find((lock) => whole(lock, 9) >= needed) ?? locks.at(-1);
}

// `orders` has for each slot nothing, or `kwh`, which is negative to buy, and `price`.
// `termsHash` is null for a contract whose bids name no terms.
export async function seal(account, { round, public_key }, termsHash, orders, lock) {
  const packed = concat(
    orders.map((order) => {
      const wh = whole(order?.kwh ?? 0, 3);
      const aboveFloor = wh ? whole(order.price, 6) - whole(round.floor, 6) : 0n;
      return concat([toBeHex(wh < 0n ? (-wh << 1n) | 1n : wh << 1n, 4), toBeHex(aboveFloor, 5)]);
    }),
  );
  const bidder = [community.deployment.chain_id, market, round.id, account];
  const context = ethers.AbiCoder.defaultAbiCoder().encode(["uint256", "address", "uint32", "address"], bidder);
  const salt = ethers.randomBytes(16);
  const [opening, commitment] = [concat([salt, packed]), keccak256(concat([context, ethers.zeroPadBytes(salt, 32), keccak256(packed)]))];

  const suite = new hpke.CipherSuite(hpke.KEM_DHKEM_X25519_HKDF_SHA256, hpke.KDF_HKDF_SHA256, chacha);
  const key = await suite.DeserializePublicKey(getBytes(public_key));
  const sealed = await suite.Seal(key, getBytes(opening), { info: getBytes(keccak256(context)) });
  const ciphertext = hexlify(concat([sealed.encapsulatedSecret, sealed.ciphertext]));

  const collateral = whole(lock, 9);
  const struct = `Bid(uint32 round,${termsHash ? "bytes32 terms," : ""}uint256 collateral,bytes32 commitment,bytes ciphertext)`;
  const signature = await sign(account, market, struct, [round.id, ...(termsHash ? [termsHash] : []), collateral, commitment, ciphertext]);
  return { opening, commitment, record: concat([account, toBeHex(collateral, 12), "0x01", commitment, ciphertext, signature]) };
}
