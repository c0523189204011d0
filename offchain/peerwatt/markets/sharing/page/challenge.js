// Objecting, and demanding a statement. The operator is the other party, so only the chain shows that one arrived.
import { head, inMoney } from "../../chain.js";
import { choice, download, element, folded, form, line, redraw } from "../../dom.js";
import { browserWallet, sign } from "../../keys.js";
import { ask, community, until } from "../../server.js";
import { clock, money, t } from "../../texts.js";
import { market, POSTED } from "./periods.js";

const [PATIENCE_SECONDS, WATCH_SECONDS] = [45, 3600];

export function challengeOf(account, period, finding) {
  const { challenge, stage, now, objectBy, answerBy, round } = period;
  if (stage === POSTED && ["Demanded", "Objected"].includes(challenge)) {
    const text = now > answerBy ? t("unanswered", { round }) : t(`challenge.${challenge}`, { time: clock.moment(answerBy) });
    return line(text, "notice");
  }
  if (["Refuted", "Upheld"].includes(challenge)) return line(t(`challenge.${challenge}`, { bond: bond() }), "notice");
  if (stage !== POSTED || now > objectBy) return null;

  const deadline = line(t("objectBy", { time: clock.moment(objectBy) }), "quiet");
  if (finding.remedy === "demand") {
    return [deadline, form(line(t("demandHelp")), t("demand"), (_, show) => send(account, period, null, show))];
  }
  const days = choice(t("whichDay"), "day", period.days.map(({ start }, day) => [day, clock.day(start)]), finding.day);
  const advice = finding.remedy === "object" ? "objectAdvised" : "objectNotAdvised";
  const help = [line(t("objectHelp", { bond: bond() })), line(t(advice), "notice"), days];
  const objection = folded(t("object"), form(help, t("objectNow"), ({ day }, show) => send(account, period, Number(day), show)));
  objection.open = finding.remedy === "object";
  return [deadline, objection];
}

const bond = () => money(inMoney(community.deployment.bond), 9);

async function send(account, { round, number, terms }, day, show) {
  const signature = await (day === null
    ? sign(account, market.address, "Demand(uint32 round,uint32 mandate)", [round, number])
    : sign(account, market.address, "Objection(uint32 round,uint32 mandate,uint8 day,bytes receipt)", [round, number, day, "0x"]));
  const signed = { member: account, round, mandate: number, day, receipt: "", signature: signature.slice(2) };
  const [since, topics] = [(await head()).number, market.abi.encodeFilterTopics(day === null ? "Demanded" : "Objected", [round, account])];
  const hasArrived = () => market.logs(since).then((logs) => logs.some((log) => String(log.topics) === String(topics)), () => false);

  const refusal = await ask("sharing/challenges", signed).then(() => "", (error) => error.message);
  if (!(await until(hasArrived, refusal ? 0 : PATIENCE_SECONDS))) {
    const data = day === null
      ? market.abi.encodeFunctionData("demandFor", [account, round, number, signature])
      : market.abi.encodeFunctionData("objectFor", [account, round, terms.toArray(true), number, day, "0x", signature]);
    const file = `challenge-${round}.json`;
    const byWallet = async () => void (await (await browserWallet()).wallet.sendTransaction({ to: market.address, data }));
    const otherWays = element("div", [
      line([t("notArrived"), refusal && ` (${refusal})`], "bad"),
      line([t("passOn"), " ", element("code", `peerwatt object ${round} --send ${file}`)]),
      download(t("saveChallenge"), file, { format: "peerwatt-challenge", version: 1, ...signed }, "main"),
      window.ethereum && form([], t("sendByWallet"), byWallet, ""),
    ]);
    show(otherWays);
    await until(async () => !otherWays.isConnected || (await hasArrived()), WATCH_SECONDS);
    if (!(await hasArrived())) return otherWays;
  }
  redraw(t("arrived"));
}
