// Chooses the view for whoever has signed in. A market's part can add tabs, and add to the overview and the invoices.
import { account, keyCard } from "./account.js";
import { chooseReader } from "./chain.js";
import { zoneOf } from "./clock.js";
import { card, element, fill, form, line, list, redraw, trouble } from "./dom.js";
import { invoices } from "./invoices.js";
import { overview } from "./overview.js";
import { ask, community, page, urlOf } from "./server.js";
import { language, t } from "./texts.js";
import { joinView, signInView } from "./welcome.js";

const [header, nav, main, footer] = ["header", "nav", "main", "footer"].map((name) => document.querySelector(name));
const parts = await Promise.all(page.parts.map((name) => import(`./parts/${name}/part.js`)));
const tabs = Object.assign({ overview, invoices }, ...parts.map((part) => part.tabs), { account });
let drawing = 0;

async function operatorView(me) {
  const { items } = await ask("joined");
  const waiting = items.map((each) => [each.name, " ", element("code", each.account)]);
  return [
    card(t("operator"), element("a", t("dashboard"), { href: urlOf(""), class: "button main" })),
    card(t("whoWaits"), waiting.length ? [list(waiting), line(t("admitHelp"), "quiet")] : line(t("nobodyWaits"))),
    keyCard(me),
  ];
}

async function view() {
  const place = location.hash.slice(1);
  if (place.startsWith("invitation=")) return { content: await joinView(place.split("=")[1]) };
  const me = await ask("me").catch((error) => (error.status === 401 ? null : Promise.reject(error)));
  if (!me) return { content: signInView() };
  if (me.standing === "operator") return { content: await operatorView(me) };
  if (me.standing === "other") return { content: [card(t("noMember"), line(t("noMemberHelp"))), keyCard(me)] };
  if (me.standing === "waiting") {
    return { content: [card(t("waiting"), line(t("waitingHelp")), form([], t("lookAgain"), () => redraw())), keyCard(me)] };
  }
  await chooseReader(me.account);
  const tab = Object.hasOwn(tabs, place) ? place : "overview";
  return { tab, content: await tabs[tab](me, parts).catch(trouble) };
}

async function draw(message, chosen = view) {
  const turn = ++drawing;
  main.setAttribute("aria-busy", true);
  fill(main, line(t("wait"), "quiet"));
  const { tab, content } = await chosen().catch((error) => ({ content: trouble(error) }));
  if (turn !== drawing) return;
  const link = (name) => element("a", t(`tab.${name}`), { href: `#${name}`, ...(name === tab && { "aria-current": "page" }) });
  nav.hidden = !tab;
  fill(nav, Object.keys(tabs).map(link));
  fill(main, message && element("p", message, { class: "notice", role: "status" }), content);
  main.removeAttribute("aria-busy");
  main.focus({ preventScroll: true });
}

const names = page.languages.map((each) => new Option(new Intl.DisplayNames(each, { type: "language" }).of(each), each, false, each === language));
const languages = element("select", names, { "aria-label": t("language") });
languages.addEventListener("change", () => (localStorage.setItem("language", languages.value), location.reload()));
header.append(languages);
document.documentElement.lang = language;
footer.textContent = t("zone", { zone: zoneOf(community.timezone) });
addEventListener("hashchange", () => draw());
addEventListener("redraw", (event) => draw(event.detail));
addEventListener("signedOut", () => draw(t("signedOut"), async () => ({ content: signInView() })));
draw();
