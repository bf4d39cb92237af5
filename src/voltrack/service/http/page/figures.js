// The cards of figures: the next day's first, and then the next tick's.

import { $, element, percent, short } from "./text.js";

const WHY_NO_DAY = {
  untimed: "These ticks have no timestamps, so there are no days to forecast.",
  sparse: "These ticks are more than a day apart, so there is no forecast for one day.",
  waiting: "No whole trading day has been seen yet. The day's figures come after the first one.",
};

const whole = (n) => n.toLocaleString("en");
const counted = (n, noun) => `${whole(n)} ${noun}${n === 1 ? "" : "s"}`;

function card(name, value, note, isWarning = false) {
  const node = element("div", element("dt", name), element("dd", value, element("small", note)));
  node.classList.toggle("warning", isWarning);
  return node;
}

// The four cards that a day and a tick both have. `prefix` starts the names of their figures.
function forecastCards(figures, prefix, unit, volatility, scored) {
  const f = (name) => figures[prefix + name];
  const gain = f("ewma_qlike") - f("qlike");
  const cards = [
    card("Annualised volatility", percent(f("annualized_volatility")), `${percent(volatility)} in one ${unit}`),
    card(`1% VaR, one ${unit}`, percent(f("value_at_risk_1pct")), `expected shortfall ${percent(f("expected_shortfall_1pct"))}`),
  ];
  const rival = unit === "day" ? "Against daily EWMA" : "Against an EWMA";
  if (!scored) return [...cards, ...["1% VaR breached", rival].map((name) => card(name, "–", `no ${unit} scored yet`))];
  return [
    ...cards,
    card("1% VaR breached", percent(f("breaches_1pct") / scored), `${whole(f("breaches_1pct"))} of ${counted(scored, unit)}`),
    card(rival, gain > 0 ? "better" : "worse", `by ${short(Math.abs(gain))} in QLIKE`),
  ];
}

// `day` is "tick" where a tick is a day, "forecast" where days come from ticks, or why there is none.
export function showFigures({ figures: f, scored, day }) {
  const fading = f.half_life === null ? "a move does not fade" : `half-life ${short(f.half_life)} ticks`;
  const regime = f.explosive ? "explosive regime" : f.ready ? fading : "";
  const persistence = card("Persistence, α + β", f.persistence?.toFixed(3) ?? "–", regime, f.explosive);
  const shocks = card("Shocks", whole(f.shocks), "possible misprints or splits", f.shocks > 0);
  const ofDay = forecastCards(f, "daily_", "day", f.daily_variance && Math.sqrt(f.daily_variance), f.scored_days);
  const ofTick = forecastCards(f, "", "tick", f.volatility, scored);
  const [first, second] = {
    tick: [[...ofDay, shocks, persistence], []],
    forecast: [[...ofDay, shocks], [...ofTick, persistence]],
  }[day] ?? [[], [...ofTick, shocks, persistence]];
  $("day-figures").replaceChildren(...first);
  $("tick-figures").replaceChildren(...second);
  $("next-tick").hidden = !second.length;
  $("day-note").textContent = {
    tick: "Each tick is a day, so these are the next tick's figures too.",
    forecast: "A whole trading day, with its night.",
    ...WHY_NO_DAY,
  }[day];
}
