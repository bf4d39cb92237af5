// The cards of figures: the next day's first, and then the next tick's.

import { $, element, percent, short } from "./text.js";
import { formatsFor } from "./units.js";

const WHY_NO_DAY = {
  untimed: "These ticks have no timestamps, so there are no days to forecast.",
  sparse: "These ticks are more than a day apart, so there is no forecast for one day.",
  waiting: "No whole trading day has been seen yet. The day's figures come after the first one.",
};

const whole = (n) => n.toLocaleString("en");
const counted = (n, noun) => `${whole(n)} ${noun}${n === 1 ? "" : "s"}`;

export function card(name, value, note, isWarning = false) {
  const node = element("div", element("dt", name), element("dd", value, element("small", note)));
  node.classList.toggle("warning", isWarning);
  return node;
}

export function breachCard(name, breaches, scored, unit) {
  if (!scored) return card(name, "–", `no ${unit} scored yet`);
  return card(name, percent(breaches / scored), `${whole(breaches)} of ${counted(scored, unit)}`);
}

function skillCard(gain, scored, unit) {
  const name = unit === "day" ? "Against daily EWMA" : "Against an EWMA";
  if (!scored) return card(name, "–", `no ${unit} scored yet`);
  return card(name, gain > 0 ? "better" : "worse", `by ${short(Math.abs(gain))} in QLIKE`);
}

// The cards that a day and a tick both have. `unit` is "day" or "tick".
// The card `last` ends the first row, so that each backtest stands under its forecast.
function forecastCards(figures, unit, formats, last) {
  const isDay = unit === "day";
  const f = (name) => figures[isDay ? `daily_${name}` : name];
  const variance = isDay ? figures.daily_variance : figures.next_variance;
  const volatility = variance && Math.sqrt(variance);
  // `side` starts the names of the position's figures.
  const position = (name, side, loss) => [
    card(`1% VaR, ${name}`, loss(f(`${side}value_at_risk_1pct`)), `expected shortfall ${loss(f(`${side}expected_shortfall_1pct`))}`),
    breachCard(`VaR breached, ${name}`, f(`${side}breaches_1pct`), figures[`${side}scored_${unit}s`], unit),
  ];
  const [longRisk, longBreaches] = position("long", "", formats.longLoss);
  const [shortRisk, shortBreaches] = position("short", "short_", formats.shortLoss);
  return [
    card("Annualised volatility", formats.amount(f("annualized_volatility")), `${formats.amount(volatility)} in one ${unit}`),
    longRisk,
    shortRisk,
    last,
    skillCard(f("ewma_qlike") - f("qlike"), figures[`scored_${unit}s`], unit),
    longBreaches,
    shortBreaches,
  ];
}

// `day` is "tick" where a tick is a day, "forecast" where days come from ticks, or why there is none.
export function showFigures({ figures: f, day, is_decimal }) {
  const formats = formatsFor(is_decimal);
  const fading = f.half_life === null ? "a move does not fade" : `half-life ${short(f.half_life)} ticks`;
  const regime = f.explosive ? "explosive regime" : f.ready ? fading : "";
  const persistence = card("Persistence, α + β", f.persistence?.toFixed(3) ?? "–", regime, f.explosive);
  const shocks = card("Shocks", whole(f.shocks), "possible misprints or splits", f.shocks > 0);
  const ofDay = (last) => forecastCards(f, "day", formats, last);
  const ofTick = (last) => forecastCards(f, "tick", formats, last);
  let [first, second] = [[], []];
  if (day === "tick") first = [...ofDay(shocks), persistence];
  else if (day === "forecast") [first, second] = [ofDay(shocks), ofTick(persistence)];
  else second = [...ofTick(shocks), persistence];
  $("halted").hidden = !f.halted;
  $("unit-note").textContent = formats.isKnown
    ? "Each VaR and expected shortfall is a share of the position's value."
    : "These figures are in the unit of the returns. To see per cent, choose that unit below the list of symbols.";
  $("day-figures").replaceChildren(...first);
  $("tick-figures").replaceChildren(...second);
  $("next-tick").hidden = !second.length;
  $("day-note").textContent = {
    tick: "Each tick is a day, so these are the next tick's figures too.",
    forecast: "A whole trading day, with its night.",
    ...WHY_NO_DAY,
  }[day];
}
