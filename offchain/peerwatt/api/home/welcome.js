// Joining by an invitation, and signing in.
import { card, download, field, fill, folded, form, line, redraw, trouble } from "./dom.js";
import { browserWallet, keptKey, lastAccount, makeKey, openKey, passwordField, signIn } from "./keys.js";
import { ask } from "./server.js";
import { t } from "./texts.js";

const SHORTEST_PASSWORD = 10;

export const keyFileName = (account) => `peerwatt-${account.slice(2, 10)}.key.json`;

async function enter(key, invitation) {
  await signIn(key, invitation);
  if (location.hash.startsWith("#invitation=")) history.replaceState(null, "", location.pathname);
  redraw();
}

function otherWays(invitation) {
  const fields = [field(t("keyFile"), { name: "file", type: "file" }), passwordField()];
  const open = async ({ file, password }) => enter(await openKey(await file.text(), password), invitation);
  return [
    window.ethereum && form([], t("useWallet"), async () => enter(await browserWallet(), invitation), ""),
    folded(t("haveKeyFile"), form(fields, t("openKeyFile"), open)),
  ];
}

export function signInView() {
  const kept = keptKey(lastAccount());
  const unlock = async ({ password }) => enter(await openKey(kept, password));
  return card(t("signIn"), line(t("signInHelp")), kept && form(passwordField(), t("signIn"), unlock), otherWays());
}

export async function joinView(invitation) {
  let name;
  try {
    ({ name } = await ask("invitations", { invitation }));
  } catch (error) {
    return [card(t("invitation"), [400, 422].includes(error.status) ? line(t("badInvitation"), "bad") : trouble(error)), signInView()];
  }
  const secret = { type: "password", minlength: SHORTEST_PASSWORD, autocomplete: "new-password" };
  const fields = [field(t("newPassword", { least: SHORTEST_PASSWORD }), { name: "password", ...secret }), field(t("repeatPassword"), { name: "again", ...secret })];

  async function make({ password, again }) {
    if (password !== again) throw new Error(t("passwordsDiffer"));
    const key = await makeKey(password);
    const save = download(t("saveKey"), keyFileName(key.wallet.address), key.keystore, "main");
    const join = form([], t("join"), () => enter(key, invitation));
    // Nobody joins with a key that only this browser has.
    join.hidden = true;
    save.addEventListener("click", () => ((join.hidden = false), save.classList.remove("main")));
    fill(view, [...card(t("saveKey"), line(t("saveKeyHelp")), save, join).children]);
    save.focus();
  }

  const view = card(t("welcome", { name }), line(t("joinHelp")), form(fields, t("makeKey"), make), otherWays(invitation));
  return view;
}
