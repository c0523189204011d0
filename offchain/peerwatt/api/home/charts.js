// Bars, with the same figures as a table for those who cannot see them.
import "../libraries/chart/chart.umd.min.js";
import { element, folded, table } from "./dom.js";
import { figure, t } from "./texts.js";

const colour = (name) => getComputedStyle(document.body).getPropertyValue(name);

// Each series has a label, the name of a colour in the style sheet, and its data.
export function bars(title, heading, labels, series, unit) {
  for (const chart of Object.values(Chart.instances)) if (chart.wasShown && !chart.canvas.isConnected) chart.destroy();
  const canvas = element("canvas", [], { role: "img", "aria-label": title });
  const frame = element("div", canvas, { class: "chart" });
  const axis = { stacked: true, ticks: { color: colour("--quiet"), maxRotation: 0 }, grid: { color: colour("--line") } };
  new Chart(canvas, {
    type: "bar",
    data: { labels, datasets: series.map((each) => ({ ...each, backgroundColor: colour(each.colour) })) },
    options: {
      animation: false,
      maintainAspectRatio: false,
      locale: t("locale"),
      onResize: (chart) => (chart.wasShown ||= canvas.isConnected),
      scales: { x: { ...axis, grid: { display: false } }, y: { ...axis, title: { display: true, text: unit, color: colour("--quiet") } } },
      plugins: { legend: { display: series.length > 1, position: "bottom", labels: { color: colour("--ink"), boxWidth: 12 } } },
    },
  });
  const rows = labels.map((label, n) => [label, ...series.map((each) => figure(Math.abs(each.data[n]), 0, 2))]);
  return [frame, folded(t("asTable", { unit }), table([heading, ...series.map((each) => each.label)], rows))];
}
