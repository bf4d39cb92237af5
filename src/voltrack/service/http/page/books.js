// The portfolios. A portfolio's name and its symbols are someone's text, and only ever go into text nodes.

import { breachCard, card } from "./figures.js";
import { $, element, percent } from "./text.js";

const NEAR_THE_LIMIT = 0.8;
const DOUBTS = {
  missing: "Missing. These positions are left out of every figure, because the symbol is unknown, has no forecast yet, or lacks the price that a quantity needs:",
  stale: "Stale. These positions count with their last forecast, but their next return is overdue:",
  young: "Young. These positions count with a cautious correlation, because their history is short:",
};

export const chosenBook = () => new URLSearchParams(location.hash.slice(1)).get("portfolio");

function money(amount, signDisplay = "negative") {
  if (amount === null) return "–";
  const digits = Math.abs(amount) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 };
  return amount.toLocaleString("en", { ...digits, signDisplay }).replace("-", "−");
}

const countOf = (book, kind) => book[`${kind}_positions`];

function usedShare({ value_at_risk_1pct: risk, limit }) {
  return risk === null || limit === null ? null : risk / limit;
}

// A filled part of a track. `from` and `to` are shares of the track's width.
function bar(from, to, style) {
  const fill = Object.assign(element("span"), { className: style });
  fill.style.left = `${100 * from}%`;
  fill.style.width = `${100 * (to - from)}%`;
  return Object.assign(element("span", fill), { className: "track" });
}

function limitBar(used) {
  const style = used > 1 ? "over" : used > NEAR_THE_LIMIT ? "near" : "within";
  return bar(0, Math.min(used, 1), style);
}

const usedLabel = (used) => Object.assign(element("span", `${Math.round(100 * used)}%`), { className: "used" });

export function showBookList({ rows, total }) {
  $("book-list").hidden = !total;
  const body = $("books");
  while (body.rows.length > rows.length) body.deleteRow(-1);
  rows.forEach((row, i) => {
    // Rows are reused, so that an update does not take away the keyboard's focus.
    const blank = () => element("tr", element("td", element("button")), ...[1, 2, 3].map(() => element("td")));
    const line = body.rows[i] ?? body.appendChild(blank());
    const used = usedShare(row);
    const doubts = ["missing", "stale"].filter((kind) => countOf(row, kind)).map((kind) => `${countOf(row, kind)} ${kind}`);
    line.cells[0].firstChild.replaceChildren(element("bdi", row.name), element("small", doubts.join(", ")));
    line.cells[1].textContent = money(row.value_at_risk_1pct);
    line.cells[2].replaceChildren(...(used === null ? ["–"] : [limitBar(used), usedLabel(used)]));
    line.cells[2].classList.toggle("warning", used > 1);
    line.cells[3].textContent = row.scored_days ? `${row.breaches} of ${row.scored_days.toLocaleString("en")}` : "–";
    line.classList.toggle("chosen", row.name === chosenBook());
    line.onclick = () => (location.hash = `#${new URLSearchParams({ portfolio: row.name })}`);
  });
  $("book-count").hidden = rows.length === total;
  $("book-count").textContent = `${rows.length} of ${total} portfolios. Search for the others.`;
}

function showLimit(book) {
  const used = usedShare(book);
  $("book-limit").hidden = used === null;
  if (used === null) return;
  const room = book.limit - book.value_at_risk_1pct;
  const rest = room < 0 ? `It is over the limit by ${money(-room)}.` : `That leaves ${money(room)}.`;
  const words = element("span", `The VaR is ${Math.round(100 * used)}% of the limit of ${money(book.limit)}. ${rest}`);
  $("book-limit").classList.toggle("warning", room < 0);
  $("book-limit").replaceChildren(limitBar(used), words);
}

function showDoubts(book) {
  const lines = Object.entries(DOUBTS).flatMap(([kind, explanation]) => {
    if (!countOf(book, kind)) return [];
    const names = book.names[kind].flatMap((symbol) => [" ", element("bdi", symbol)]);
    const rest = countOf(book, kind) - book.names[kind].length;
    const line = element("p", explanation, ...names, rest ? ` and ${rest.toLocaleString("en")} more` : "");
    return [Object.assign(line, { className: kind })];
  });
  $("book-doubts").replaceChildren(...lines);
}

function showContributions({ contributions, others, value_at_risk_1pct: risk }) {
  $("book-contributions").hidden = !contributions.length;
  const amounts = [...contributions, ...(others ? [others] : [])].map((one) => one.contribution);
  const [low, high] = [Math.min(0, ...amounts), Math.max(0, ...amounts)];
  const place = (amount) => (amount - low) / (high - low || 1);
  const row = (name, { value, contribution }) => {
    const filled = bar(place(Math.min(contribution, 0)), place(Math.max(contribution, 0)), contribution < 0 ? "hedge" : "adds");
    const share = risk ? `${Math.round((100 * contribution) / risk)}%`.replace("-", "−") : "–";
    return element("tr", ...[name, money(value), filled, money(contribution), share].map((cell) => element("td", cell)));
  };
  $("contributions").replaceChildren(
    ...contributions.map((one) => row(element("bdi", one.symbol), one)),
    ...(others ? [row(`${others.count.toLocaleString("en")} more`, others)] : []),
  );
}

export function showBook(book) {
  $("book").hidden = !book;
  if (!book) return;
  $("book-name").textContent = book.name;
  $("book-when").textContent = book.ts ? `Newest return ${book.ts.slice(0, 19).replace("T", " ")} UTC.` : "No position has a forecast yet.";
  showDoubts(book);
  const ofGross = (amount) => (amount !== null && book.gross_value ? `${percent(amount / book.gross_value)} of the gross value` : "");
  $("book-figures").replaceChildren(
    card("1% VaR", money(book.value_at_risk_1pct), ofGross(book.value_at_risk_1pct), usedShare(book) > 1),
    card("2.5% expected shortfall", money(book.expected_shortfall_2_5pct), "mean loss of the worst days"),
    card("Volatility", money(book.volatility), "of the day's gain"),
    card("1% VaR over ten days", money(book.value_at_risk_1pct_10_days), ofGross(book.value_at_risk_1pct_10_days)),
  );
  showLimit(book);
  const lastDay = !book.scored_days ? "no day scored yet" : book.breached ? "a breach of its VaR" : "within its VaR";
  $("book-backtest").replaceChildren(
    breachCard("VaR breached", book.breaches, book.scored_days, "day"),
    card("Last scored day's gain", money(book.gain, "exceptZero"), lastDay, book.breached === true),
  );
  $("book-values").replaceChildren(
    card("Net value", money(book.net_value), "long minus short"),
    card("Gross value", money(book.gross_value), "long plus short"),
  );
  showContributions(book);
}
