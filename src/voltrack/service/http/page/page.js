// Polls the service once a second. A symbol is someone's text, and only ever goes into textContent.

import { chosenBook, showBook, showBookList } from "./books.js";
import { showChanges } from "./changes.js";
import { draw } from "./chart.js";
import { showEvent } from "./event.js";
import { showFigures } from "./figures.js";
import { $, element, short } from "./text.js";
import { formatsFor } from "./units.js";

const headings = document.querySelectorAll("th[data-order]");
const view = { order: "symbol", descending: false, request: 0, hasNewChoice: location.hash !== "" };
const isNarrow = matchMedia("(max-width: 1000px)"); // as in page.css
const TERMS = {
  omega: "ω, the intercept",
  alpha_1: "α₁, the reaction to the last return",
  beta_1: "β₁, the memory of the last variance",
};

const chosen = () => new URLSearchParams(location.hash.slice(1)).get("symbol");
const linkTo = (symbol) => `#${new URLSearchParams({ symbol })}`;

function quantile(values, share) {
  const known = values.filter((v) => v !== null).sort((a, b) => a - b);
  return known[Math.floor(share * known.length)] ?? 0;
}

async function get(route, query) {
  // The page's own address may hold a login, and fetch refuses an address that has one.
  const url = new URL(`page/${route}?${new URLSearchParams(query)}`, location.origin + location.pathname);
  const response = await fetch(url);
  return response.json();
}

function showList({ rows, found, total, waiting, with_sessions }) {
  const body = $("symbols");
  while (body.rows.length > rows.length) body.deleteRow(-1);
  rows.forEach((row, i) => {
    // Rows are reused, so that an update does not take away the keyboard's focus.
    const blank = () => element("tr", element("td", element("button")), ...[1, 2, 3, 4, 5].map(() => element("td")));
    const line = body.rows[i] ?? body.appendChild(blank());
    line.cells[0].firstChild.textContent = row.symbol;
    const { amount, longLoss } = formatsFor(row.is_decimal);
    line.cells[1].textContent = amount(row.daily_annualized_volatility);
    line.cells[2].textContent = longLoss(row.daily_value_at_risk_1pct);
    line.cells[3].textContent = row.halted ? "halted" : row.ready ? amount(row.annualized_volatility) : "warming up";
    line.cells[4].textContent = longLoss(row.value_at_risk_1pct);
    line.cells[5].textContent = row.ticks.toLocaleString("en");
    line.classList.toggle("chosen", row.symbol === chosen());
    line.onclick = () => (location.hash = linkTo(row.symbol));
  });
  const more = found > rows.length ? " Search for the others." : "";
  $("count").textContent = total ? `${rows.length} of ${total} symbols.${more}` : "No ticks yet.";
  $("trouble").textContent = waiting ? `The service is ${waiting}.` : "";
  $("sessions").hidden = with_sessions === null || with_sessions === chosen();
  if (with_sessions !== null) {
    Object.assign($("sessions").firstElementChild, { textContent: with_sessions, href: linkTo(with_sessions) });
  }
  for (const heading of headings) {
    const direction = view.descending ? "descending" : "ascending";
    heading.ariaSort = heading.dataset.order === view.order ? direction : null;
  }
}

function showVolatility({ tick, time, annualized }, changes, format) {
  const seen = (values) => values.filter((_, i) => annualized.day[i] !== null);
  const [ofDay, ofTick, truth] = [annualized.day, annualized.tick, annualized.truth ?? []].map(seen);
  // The tick's highest few, at an open or after a jump, may run off the chart.
  const high = 1.1 * Math.max(...ofDay, ...truth, quantile(ofTick, 0.98));
  const layers = [
    { style: "faint", values: ofTick },
    { style: "truth", values: truth },
    { style: "line", values: ofDay },
  ];
  draw($("volatility"), { ticks: seen(tick), times: seen(time), layers, range: [0, high], format, changes });
}

function showReturns({ tick, time, value, volatility, truth }, changes, format) {
  const times = (factor, values) => values.map((v) => (v === null ? null : factor * v));
  const outside = value.map((r, i) => volatility[i] !== null && Math.abs(r) > 2 * volatility[i]);
  // The band of a night is many times a minute's, and may run off the chart.
  const reach = 1.05 * Math.max(...value.map(Math.abs), 2 * quantile(volatility, 0.99));
  const layers = [
    { style: "band", values: times(2, volatility), below: times(-2, volatility) },
    ...(truth ? [2, -2].map((factor) => ({ style: "truth", values: times(factor, truth) })) : []),
    { style: "dots", values: value.map((r, i) => (outside[i] ? null : r)) },
    { style: "dots outside", values: value.map((r, i) => (outside[i] ? r : null)) },
  ];
  draw($("returns"), { ticks: tick, times: time, layers, range: [-reach, reach], format, changes });
}

function showCurves({ tick, time, relearned, models }, changes) {
  const terms = Object.entries(models[$("model").value]);
  const charts = terms.map(() => document.createElementNS($("returns").namespaceURI, "svg"));
  $("relearned").hidden = !relearned;
  $("true-curves").hidden = !terms.some(([, { truth }]) => truth);
  $("curves").replaceChildren(
    ...terms.map(([term, { value }], i) => {
      const name = TERMS[term] ?? `α, the reaction to the return ${term.at(-1)} ticks back`;
      const now = value.length ? short(value.at(-1)) : "–";
      return element("div", element("h4", `${name}: `, element("b", now)), charts[i]);
    }),
  );
  terms.forEach(([, { value, error, truth }], i) => {
    const edge = (sign) => value.map((v, j) => (error[j] === null ? null : v + 2 * sign * error[j]));
    // The widest few bands, from the first fits, may run off the chart.
    const high = 1.1 * Math.max(...value, ...(truth ?? []), quantile(edge(1), 0.95));
    const layers = [
      { style: "band", values: edge(1), below: edge(-1) },
      { style: "truth", values: truth ?? [] },
      { style: "relearned", values: relearned ? value.slice(0, relearned + 1) : [] },
      { style: "line", values: value.map((v, j) => (j < relearned ? null : v)) },
    ];
    draw(charts[i], { ticks: tick, times: time, layers, range: [0, high || 1], format: short, changes });
  });
}

function showDetail(detail) {
  $("detail").hidden = !detail;
  if (!detail) return;
  const last = detail.figures.ts;
  const when = last ? `Last tick ${last.slice(0, 19).replace("T", " ")}. Times are UTC.` : "";
  $("detail").classList.toggle("has-truth", Boolean(detail.returns.truth));
  $("name").textContent = detail.symbol;
  $("when").textContent = detail.figures.ready ? when : `Warming up. ${when}`;
  $("buffer").href = `buffer.csv?${new URLSearchParams({ symbol: detail.symbol })}`;
  showFigures(detail);
  showEvent(detail);
  const { axis } = formatsFor(detail.is_decimal);
  $("history").hidden = detail.day !== "forecast";
  if (detail.day === "forecast") showVolatility(detail.curves, detail.changes, axis);
  showReturns(detail.returns, detail.changes, axis);
  showCurves(detail.curves, detail.changes);
  $("window").hidden = $("model").value !== "adaptive" || !detail.window;
  $("window").textContent = `It has chosen a window of ${detail.window.toLocaleString("en")} returns.`;
  showChanges(detail);
  const { adaptive, ...others } = detail.weights;
  $("weights").replaceChildren(
    ...Object.entries({ adaptive, ...others }).map(([name, weight]) => {
      const bar = Object.assign(element("meter"), { value: weight });
      return element("div", element("dt", name), element("dd", bar, `${Math.round(100 * weight)}%`));
    }),
  );
}

async function refresh() {
  const request = ++view.request;
  let list, detail, books;
  try {
    const query = { search: $("search").value, order: view.order, ...(view.descending && { descending: 1 }) };
    list = await get("symbols", query);
    books = await get("portfolios", { search: query.search, portfolio: chosenBook() ?? "" });
    const isAnyChosen = chosen() !== null || chosenBook() !== null;
    if (!isAnyChosen && list.rows.length) history.replaceState(null, "", linkTo(list.rows[0].symbol));
    detail = chosen() === null ? null : await get("symbol", { symbol: chosen() });
  } catch {
    $("trouble").textContent = "The service does not answer. These figures are not live.";
    return;
  }
  if (request !== view.request) return;
  showList(list);
  showDetail(detail);
  showBookList(books);
  showBook(books.chosen);
  $("units").hidden = list.rows.every((row) => row.is_decimal) && (!detail || detail.is_decimal);
  if (!detail && chosen() !== null) $("trouble").append(` This instance does not track ${chosen()}.`);
  if (!books.chosen && chosenBook() !== null) $("trouble").append(` This instance does not export the portfolio ${chosenBook()}.`);
  // On a narrow screen the figures are below the lists, where a new choice would not be seen.
  if (view.hasNewChoice && isNarrow.matches) document.querySelector("main:not([hidden])")?.scrollIntoView();
  view.hasNewChoice = false;
}

for (const heading of headings) {
  heading.onclick = () => {
    const order = heading.dataset.order;
    view.descending = order === view.order ? !view.descending : order !== "symbol";
    view.order = order;
    refresh();
  };
}
$("search").oninput = $("model").onchange = $("unit").onchange = refresh;
window.onhashchange = () => {
  view.hasNewChoice = true;
  refresh();
};

for (;;) {
  if (!document.hidden) await refresh();
  await new Promise((resume) => setTimeout(resume, 1000));
}
