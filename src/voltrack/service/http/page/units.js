// Figures as text. A figure is shown in per cent only if the unit of the symbol's returns is known.

import { $, percent, short } from "./text.js";

const plain = (v) => (v === null ? "–" : short(v));
const UNKNOWN = { isKnown: false, amount: plain, axis: plain, longLoss: plain, shortLoss: plain };

// The formats for one symbol. Unless its returns are known to be decimal, the reader states their unit.
export function formatsFor(isDecimal) {
  const scale = isDecimal ? 1 : Number($("unit").value);
  if (!scale) return UNKNOWN;
  const shown = (share) => (v) => percent(v === null ? null : share(scale * v));
  return {
    isKnown: true,
    amount: shown((v) => v),
    axis: (v) => `${short(100 * scale * v)}%`,
    // A loss is a log return. These two turn it into a share of the position's value.
    longLoss: shown((v) => -Math.expm1(-v)),
    shortLoss: shown(Math.expm1),
  };
}
