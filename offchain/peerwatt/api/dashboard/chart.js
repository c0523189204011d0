// A round's volumes as bars and its prices as steps.

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [420, 230, 38, 372, 32, 206];

function shape(name, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.textContent = text;
  return node;
}

// The smallest round step of which four cover `span`.
function niceStep(span) {
  const power = 10 ** Math.floor(Math.log10((span || 1) / 4));
  return [1, 2, 2.5, 4, 5, 10].map((each) => each * power).find((step) => 4 * step >= (span || 1));
}

export function drawChart(round, clock, currency) {
  const known = round.prices.filter((price) => price !== null);
  const lowest = Math.min(0, ...known);
  const priceStep = niceStep((Math.max(0, ...known) - lowest) * (lowest < 0 ? 4 / 3 : 1));
  const priceBase = Math.floor(lowest / priceStep) * priceStep;
  const volumeStep = niceStep(Math.max(...round.volumes_kwh));
  const x = (slot) => LEFT + ((RIGHT - LEFT) * slot) / round.slots;
  const y = (steps) => BOTTOM - ((BOTTOM - TOP) * steps) / 4;
  const tidy = (value) => String(Number(value.toPrecision(6)));

  const range = known.length ? `at prices from ${Math.min(...known)} to ${Math.max(...known)}` : "";
  const label = `Round ${round.id}: ${round.traded_kwh} kWh traded ${range}`;
  const svg = shape("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": label });
  svg.append(shape("text", { x: 0, y: 15 }, "Bars: kWh traded"));
  svg.append(shape("text", { x: WIDTH, y: 15, "text-anchor": "end", class: "price" }, `Line: ${currency || "price"} per kWh`));
  for (let step = 0; step <= 4; step++) {
    svg.append(
      shape("line", { x1: LEFT, x2: RIGHT, y1: y(step), y2: y(step), class: "grid" }),
      shape("text", { x: LEFT - 5, y: y(step) + 4, "text-anchor": "end" }, tidy(step * volumeStep)),
      shape("text", { x: RIGHT + 5, y: y(step) + 4, class: "price" }, tidy(priceBase + step * priceStep)),
    );
  }
  let path = "";
  round.volumes_kwh.forEach((kwh, slot) => {
    const top = y(kwh / volumeStep);
    svg.append(shape("rect", { x: x(slot + 0.08), y: top, width: x(0.84) - LEFT, height: BOTTOM - top, class: "volume" }));
    if (slot % Math.ceil(round.slots / 4) === 0) {
      const start = Date.parse(round.start) + 1000 * slot * round.slot_seconds;
      svg.append(shape("text", { x: x(slot), y: HEIGHT - 6, "text-anchor": "middle" }, clock(start)));
    }
    if (round.prices[slot] === null) return;
    const joined = slot > 0 && round.prices[slot - 1] !== null;
    path += `${joined ? "L" : "M"}${x(slot)} ${y((round.prices[slot] - priceBase) / priceStep)}H${x(slot + 1)}`;
  });
  svg.append(shape("path", { d: path, class: "price" }));
  return svg;
}
