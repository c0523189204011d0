// The member's money in the vault, and its key.
import { arrival, inAnHour, vault, whole } from "./chain.js";
import { amountField, card, download, element, facts, field, folded, form, line, redraw } from "./dom.js";
import { ethers, forget, keptKey, lock, sign } from "./keys.js";
import { ask } from "./server.js";
import { money, t } from "./texts.js";
import { keyFileName } from "./welcome.js";

export async function account(me) {
  const nonce = me.withdraws_without_gas && (await vault.read("withdrawalNonce", me.account));
  const [{ free, locked }, balance] = await Promise.all([ask(`members/${me.account}`), vault.read("balanceOf", me.account)]);
  const figures = facts([[t("free"), money(free)], [t("locked"), money(locked)]]);
  const withdrawal = me.withdraws_without_gas ? withdrawalForm(me, balance, nonce) : line(t("oldVault"), "notice");
  return [card(t("balance"), figures, line(t("depositHelp"), "quiet"), balance > 0n && withdrawal), keyCard(me)];
}

// A form signs only for the nonce that it was drawn with, so it withdraws once however often it is sent.
function withdrawalForm({ account }, balance, nonce) {
  const isUsed = async () => (await vault.read("withdrawalNonce", account)) > nonce;
  const most = ethers.formatUnits(balance, 9);
  const fields = [
    amountField(t("amount"), { name: "amount", min: 0, max: most, value: most }),
    field(t("receiver"), { name: "to", value: account, pattern: "0x[0-9a-fA-F]{40}", spellcheck: false }),
  ];
  return form(fields, t("withdraw"), async (given) => {
    if (!ethers.isAddress(given.to)) throw new Error(t("badAddress"));
    if (await isUsed()) return redraw(t("withdrawnBefore"));
    const [grain, deadline] = await Promise.all([vault.read("grain"), inAnHour()]);
    const amount = ((given.amount === most ? balance : whole(given.amount, 9)) / grain) * grain;
    const struct = "Withdrawal(address account,uint256 amount,address to,uint256 nonce,uint256 deadline)";
    const signature = await sign(account, vault.address, struct, [account, amount, given.to, nonce, deadline]);
    await ask("withdrawals", { member: account, amount: String(amount), to: given.to, deadline, signature });
    await arrival(isUsed);
    redraw(t("withdrawn", { amount: money(Number(amount) / 1e9) }));
  });
}

export function keyCard({ name, account }) {
  const signOut = async () => (await ask("sign-out", {}), lock(), redraw());
  const kept = keptKey(account);
  return card(
    name || t("tab.account"),
    line([t("address"), " ", element("code", account)]),
    kept && download(t("saveKey"), keyFileName(account), kept),
    form([], t("signOut"), signOut, ""),
    kept && folded(t("forgetKey"), form(line(t("forgetKeyHelp")), t("forgetKeyNow"), () => (forget(account), signOut()), "")),
  );
}
