// The page's words, numbers and times in the reader's language.
import { clockOf } from "./clock.js";
import { ask, community, page } from "./server.js";

const wanted = [localStorage.getItem("language"), ...navigator.languages.map((each) => each.split("-")[0])];
export const language = wanted.find((each) => page.languages.includes(each)) ?? "en";
const folders = ["home", ...page.parts.map((part) => `home/parts/${part}`)];
const files = [...new Set(["en", language])].flatMap((each) => folders.map((folder) => `${folder}/texts/${each}.json`));
const texts = Object.assign({}, ...(await Promise.all(files.map((file) => ask(file).catch(() => ({}))))));

const unit = community.currency && ` (${community.currency})`;

export function t(key, values = {}) {
  if (!(key in texts)) throw new Error(`The text ${key} is missing.`);
  return texts[key].replace(/\{(\w+)\}/g, (_, name) => ({ unit, ...values })[name]);
}

const locale = t("locale");
export const clock = clockOf(community.timezone, locale);
export const figure = (value, least = 0, most = least) =>
  value.toLocaleString(locale, { minimumFractionDigits: least, maximumFractionDigits: most, signDisplay: "negative" });
export const money = (value, most = 2, currency = community.currency) => `${figure(value, 2, most)}\u00a0${currency}`.trim();
export const price = (value) => `${money(value, 4)}/kWh`;
export const energy = (kwh) => `${figure(kwh, 1, 3)}\u00a0kWh`;
export const monthName = (month) => new Date(`${month}-15`).toLocaleString(locale, { month: "long", year: "numeric" });
