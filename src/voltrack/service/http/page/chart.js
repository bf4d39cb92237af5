// Line charts in SVG. The x axis counts ticks, so that nights and weekends leave no holes.

const MARGIN = { left: 56, right: 8, top: 6, bottom: 20 };

function add(svg, tag, attributes, text = "") {
  const node = document.createElementNS(svg.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  svg.append(node);
}

function roundLevels(low, high) {
  const rough = (high - low) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return [0, 1, 2, 3, 4, 5].map((i) => (first + i) * step).filter((level) => level <= high);
}

function timeLabel(ticks, times, i) {
  if (!times[0] || !times[i]) return `tick ${ticks[i]}`;
  const days = (Date.parse(times.at(-1)) - Date.parse(times[0])) / 864e5;
  if (days > 20) return times[i].slice(0, 10);
  return days > 1 ? times[i].slice(5, 16).replace("T", " ") : times[i].slice(11, 19);
}

// A layer is {style, values}, with `below` too if it is a band. A null value is left out.
// Each of `changes` is {tick, direction}, and gets a mark if it is among the ticks.
export function draw(svg, { ticks, times, layers, range, format, changes = [] }) {
  svg.replaceChildren();
  const { width, height } = svg.getBoundingClientRect();
  const [low, high] = range;
  if (ticks.length < 2 || !(high > low)) {
    add(svg, "text", { x: MARGIN.left, y: height / 2 }, "Not enough returns yet");
    return;
  }
  const right = width - MARGIN.right;
  const bottom = height - MARGIN.bottom;
  const xOfTick = (tick) => MARGIN.left + ((tick - ticks[0]) / (ticks.at(-1) - ticks[0])) * (right - MARGIN.left);
  const x = (i) => xOfTick(ticks[i]);
  const y = (v) => bottom - ((Math.min(Math.max(v, low), high) - low) / (high - low)) * (bottom - MARGIN.top);
  const points = (values) =>
    values.flatMap((v, i) => (v === null ? [] : [`${x(i).toFixed(1)},${y(v).toFixed(1)}`]));

  for (const level of roundLevels(low, high)) {
    add(svg, "path", { class: "grid", d: `M${MARGIN.left},${y(level)}H${right}` });
    add(svg, "text", { x: MARGIN.left - 6, y: y(level) + 4, "text-anchor": "end" }, format(level));
  }
  const gaps = Math.max(Math.floor(width / 190), 1);
  for (let n = 0; n <= gaps; n++) {
    const i = Math.round((n / gaps) * (ticks.length - 1));
    const anchor = n === 0 ? "start" : n === gaps ? "end" : "middle";
    add(svg, "text", { x: x(i), y: height - 4, "text-anchor": anchor }, timeLabel(ticks, times, i));
  }
  for (const { style, values, below = [] } of layers) {
    const path = [...points(values), ...points(below).reverse()];
    const d = style.includes("dots") ? `M${path.join("h0M")}h0` : `M${path.join("L")}`;
    if (path.length) add(svg, "path", { class: style, d });
  }
  for (const { tick, direction } of changes) {
    if (tick < ticks[0] || tick > ticks.at(-1)) continue;
    const at = xOfTick(tick);
    const [tip, base] = direction > 0 ? [MARGIN.top, MARGIN.top + 9] : [MARGIN.top + 9, MARGIN.top];
    const d = `M${at},${bottom}V${MARGIN.top + 9}M${at},${tip}L${at - 5},${base}h10Z`;
    add(svg, "path", { class: `change ${direction > 0 ? "rise" : "fall"}`, d });
  }
}
