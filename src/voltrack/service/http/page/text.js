// Elements, and numbers as text. Strings become text nodes, and never markup.

export const $ = (id) => document.getElementById(id);
export const short = (v) => (v && Math.abs(v) < 0.001 ? v.toExponential(1) : `${+v.toPrecision(3)}`);
export const percent = (v) => (v === null ? "–" : `${Math.abs(v) >= 1 ? Math.round(100 * v) : (100 * v).toPrecision(3)}%`);

export function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}
