// The change alarm: its state in words, and its statistic against the threshold.

import { draw } from "./chart.js";
import { $, short } from "./text.js";

function lastChange({ direction, tick, ts }) {
  const when = ts ? ts.slice(0, 19).replace("T", " ") : `tick ${tick}`;
  return `The level of volatility last ${direction > 0 ? "rose" : "fell"} at about ${when}.`;
}

export function showChanges({ figures, threshold, changes, curves }) {
  const { change_statistic: now, changes: count } = figures;
  $("change-note").textContent = [
    now === null ? "Not enough returns for a test yet." : `The statistic is ${short(now)}.`,
    `Alarms so far: ${count}.`,
    ...changes.slice(-1).map(lastChange),
  ].join(" ");
  const seen = (values) => values.filter((_, i) => curves.statistic[i] !== null);
  const values = seen(curves.statistic);
  $("change-history").hidden = values.length < 2;
  const layers = [
    { style: "threshold", values: values.map(() => threshold) },
    { style: "line", values },
  ];
  const range = [0, 1.1 * Math.max(threshold, ...values)];
  draw($("statistic"), { ticks: seen(curves.tick), times: seen(curves.time), layers, range, format: short, changes });
}
