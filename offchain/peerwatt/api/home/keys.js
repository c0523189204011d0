// Who signs: a browser wallet, or a key that stays in this browser and is stored only under its password.
import * as ethers from "../libraries/ethers/ethers.min.js";
import { card, element, field, form } from "./dom.js";
import { ask, community } from "./server.js";
import { t } from "./texts.js";

export { ethers };
const chainId = community.deployment.chain_id;
let unlocked = null;

export const keptKey = (account) => localStorage.getItem(`key ${account}`);
export const usesWallet = (account) => Boolean(window.ethereum) && !keptKey(account);
export const lastAccount = () => localStorage.getItem("account");
export const lock = () => (unlocked = null);
export const forget = (account) => localStorage.removeItem(`key ${account}`);

// Return a new key as a version 3 keystore.
export async function makeKey(password) {
  const wallet = new ethers.Wallet(ethers.hexlify(ethers.randomBytes(32)));
  return { wallet, keystore: await wallet.encrypt(password) };
}

export async function openKey(keystore, password) {
  if (!ethers.isKeystoreJson(keystore)) throw new Error(t("noKeyFile"));
  try {
    return { wallet: await ethers.Wallet.fromEncryptedJson(keystore, password), keystore };
  } catch (error) {
    throw error.argument === "password" ? new Error(t("wrongPassword")) : error;
  }
}

export async function browserWallet() {
  if (Number(await window.ethereum.request({ method: "eth_chainId" })) !== chainId) {
    const wanted = [{ chainId: ethers.toQuantity(chainId) }];
    await window.ethereum.request({ method: "wallet_switchEthereumChain", params: wanted }).catch(() => {
      throw new Error(t("wrongChain", { chain: chainId }));
    });
  }
  return { wallet: await new ethers.BrowserProvider(window.ethereum).getSigner() };
}

export async function signIn({ wallet, keystore }, invitation) {
  const { message } = await ask("sign-in/messages", { account: wallet.address, origin: location.origin });
  await ask("sign-in", { message, signature: await wallet.signMessage(message), invitation });
  localStorage.setItem("account", wallet.address);
  if (keystore) localStorage.setItem(`key ${wallet.address}`, keystore);
  unlocked = keystore ? wallet : null;
}

export const passwordField = () => field(t("password"), { name: "password", type: "password", autocomplete: "current-password" });

function askForPassword(keystore) {
  return new Promise((resolve, reject) => {
    const unlock = async ({ password }) => (resolve((await openKey(keystore, password)).wallet), dialog.close());
    const content = card(t("unlock"), form(passwordField(), t("sign"), unlock), form([], t("cancel"), () => dialog.close(), ""));
    const dialog = element("dialog", [...content.children], { "aria-label": t("unlock") });
    dialog.addEventListener("close", () => (dialog.remove(), reject(new Error(t("cancelled")))));
    document.body.append(dialog);
    dialog.showModal();
  });
}

async function signerOf(account) {
  if (unlocked?.address === account) return unlocked;
  if (keptKey(account)) return (unlocked = await askForPassword(keptKey(account)));
  const wallet = window.ethereum && (await browserWallet()).wallet;
  if (wallet?.address !== account) throw new Error(t("otherAccount", { account }));
  return wallet;
}

// Take a flat struct as the contracts spell it, such as "Demand(uint32 round,uint32 mandate)" (EIP-712).
function typed(contract, struct, values) {
  const [name, body] = struct.slice(0, -1).split("(");
  const fields = body.split(",").map((each) => ({ type: each.split(" ")[0], name: each.split(" ")[1] }));
  const domain = { name: "Peerwatt", version: "1", chainId, verifyingContract: contract };
  return [domain, { [name]: fields }, Object.fromEntries(fields.map((each, n) => [each.name, values[n]]))];
}

// Return the 64 bytes of ERC-2098.
export async function sign(account, contract, struct, values) {
  const signer = await signerOf(account);
  return ethers.Signature.from(await signer.signTypedData(...typed(contract, struct, values))).compactSerialized;
}

export function signedBy(signature, contract, struct, values) {
  try {
    return ethers.verifyTypedData(...typed(contract, struct, values), signature);
  } catch {
    return null;
  }
}
