// A round's volumes as bars and its prices as steps.
import "../libraries/chart/chart.umd.min.js";

const colour = (name) => getComputedStyle(document.body).getPropertyValue(name);
let [chart, drawn] = [null, ""];

export function drawChart(place, round, clock, currency) {
  const content = JSON.stringify([round.id, round.prices, round.volumes_kwh]);
  if (content === drawn && chart.canvas.isConnected) return;
  chart?.destroy();
  const known = round.prices.filter((price) => price !== null);
  const range = known.length ? `at prices from ${Math.min(...known)} to ${Math.max(...known)}` : "";
  const [frame, canvas] = ["div", "canvas"].map((name) => document.createElement(name));
  frame.className = "chart";
  canvas.setAttribute("role", "img");
  canvas.setAttribute("aria-label", `Round ${round.id}: ${round.traded_kwh} kWh traded ${range}`);
  frame.append(canvas);
  place.replaceChildren(frame);

  const axis = (text, color, more) => ({ beginAtZero: true, title: { display: true, text, color }, ticks: { color }, grid: { display: false }, ...more });
  const [quiet, price] = [colour("--quiet"), colour("--price")];
  drawn = content;
  chart = new Chart(canvas, {
    data: {
      labels: round.prices.map((_, slot) => clock.zonedTime(Date.parse(round.start) / 1000 + slot * round.slot_seconds)),
      datasets: [
        { type: "line", label: "Price", data: round.prices, yAxisID: "price", stepped: "middle", borderColor: price, backgroundColor: price, pointRadius: 2 },
        { type: "bar", label: "kWh", data: round.volumes_kwh, backgroundColor: colour("--volume") },
      ],
    },
    options: {
      animation: false,
      maintainAspectRatio: false,
      plugins: { legend: { display: false } },
      scales: {
        x: { ticks: { color: quiet, maxRotation: 0, autoSkipPadding: 12 }, grid: { display: false } },
        y: axis("Bars: kWh traded", quiet, { grid: { color: colour("--line") } }),
        price: axis(`Line: ${currency || "price"} per kWh`, price, { position: "right" }),
      },
    },
  });
}
