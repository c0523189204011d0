// Reads the community's contracts: through the member's wallet if that can, and else through the server.
import { ethers, sign, usesWallet } from "./keys.js";
import { ask, community, until } from "./server.js";
import { t } from "./texts.js";

const { deployment } = community;
const MOST_HALVINGS = 14;
export const RELAY_SECONDS = 300;
export const reader = { throughWallet: false };

export async function chooseReader(account) {
  const chainId = usesWallet(account) && (await window.ethereum.request({ method: "eth_chainId" }).catch(() => null));
  reader.throughWallet = Number(chainId) === deployment.chain_id;
}

async function rpc(method, ...params) {
  if (reader.throughWallet) return window.ethereum.request({ method, params });
  const { result, error } = await ask("rpc", { id: 1, method, params });
  if (error) throw new Error(error.message);
  return result;
}

export async function head() {
  const block = await rpc("eth_getBlockByNumber", "latest", false);
  return { number: Number(block.number), time: Number(block.timestamp) };
}

// The newest block of a quiet chain can be hours old.
export const inAnHour = async () => Math.max((await head()).time, Math.floor(Date.now() / 1000)) + 3600;

async function logsOf(address, first, last, halvings = 0) {
  try {
    return await rpc("eth_getLogs", { address: [address], fromBlock: ethers.toQuantity(first), toBlock: ethers.toQuantity(last) });
  } catch (error) {
    // Nodes cap the range of a query, each in its own words.
    if (first >= last || halvings === MOST_HALVINGS || error.status) throw error;
    const middle = Math.floor((first + last) / 2);
    return [...(await logsOf(address, first, middle, halvings + 1)), ...(await logsOf(address, middle + 1, last, halvings + 1))];
  }
}

export async function contract(name, address = deployment.markets[name]) {
  const abi = new ethers.Interface(await ask(`page/abi/${name}`));
  return {
    address,
    abi,
    async read(method, ...values) {
      const answer = await rpc("eth_call", { to: address, data: abi.encodeFunctionData(method, values) }, "latest");
      return abi.decodeFunctionResult(method, answer)[0];
    },
    async logs(first = deployment.first_block) {
      try {
        return await logsOf(address, first, Math.max(first, (await head()).number));
      } catch (error) {
        if (!reader.throughWallet) throw error;
        reader.throughWallet = false;
        return this.logs(first);
      }
    },
  };
}

export const [vault, registry] = await Promise.all([contract("Vault", deployment.vault), contract("Registry", deployment.registry)]);

export async function arrival(condition) {
  if (!(await until(condition, RELAY_SECONDS))) throw new Error(t("notRelayed"));
}

// Allow a market to lock the account's money.
export async function approve(account, market) {
  const isApproved = () => vault.read("isApproved", account, market);
  if (await isApproved()) return;
  const [nonce, deadline] = [await vault.read("approvalNonce", account), await inAnHour()];
  const struct = "Approval(address account,address market,uint256 nonce,uint256 deadline)";
  const signature = await sign(account, vault.address, struct, [account, market, nonce, deadline]);
  await ask("approvals", { member: account, market, deadline, signature });
  await arrival(isApproved);
}

// From what people read and type to the contracts' whole numbers, and back.
export const whole = (value, decimals) => ethers.parseUnits(Number(value).toFixed(Math.min(decimals, 9)), decimals);
export const inMoney = (billionths) => Number(billionths) / 1e9;
export const inPrice = (millionths) => Number(millionths) / 1e6;
