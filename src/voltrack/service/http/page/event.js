// The next scheduled event. Its kind is someone's text, and only ever goes into a text node.

import { $, element } from "./text.js";
import { formatsFor } from "./units.js";

const SHARE_WORTH_TELLING = 0.01;

// An event that has only a date comes as that date's midnight in UTC.
function dateOrTime(ts) {
  return ts.endsWith("T00:00:00Z") ? ts.slice(0, 10) : `${ts.slice(0, 16).replace("T", " ")} UTC`;
}

function expectation(figures, formats) {
  const variance = figures.next_event_variance;
  const hasBegun = Date.parse(figures.next_event_ts) <= Date.parse(figures.ts);
  const start = hasBegun ? "It may not be over, and is still expected" : "It is expected";
  const move = `${start} to add a typical move of ${formats.amount(Math.sqrt(variance))}, up or down.`;
  const usualDay = figures.daily_variance - figures.daily_scheduled_variance;
  if (!(usualDay > 0)) return move;
  return `${move} That is as much variance as ${(variance / usualDay).toFixed(1)} usual days.`;
}

export function showEvent({ figures, is_decimal }) {
  const share = figures.daily_scheduled_variance / figures.daily_variance;
  $("scheduled").hidden = !(share >= SHARE_WORTH_TELLING);
  $("scheduled").textContent = `Scheduled events and holidays make up ${Math.round(100 * share)}% of the next day's variance.`;
  $("next-event").hidden = figures.next_event_ts === null;
  if ($("next-event").hidden) return;
  $("event").replaceChildren(
    element("strong", element("bdi", figures.next_event_kind), `, on ${dateOrTime(figures.next_event_ts)}.`),
    ` ${expectation(figures, formatsFor(is_decimal))}`,
  );
}
