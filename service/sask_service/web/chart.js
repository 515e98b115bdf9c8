// Small line charts in SVG, cheap enough to redraw as each state arrives.

import { svg } from "./dom.js";
import { extent, number } from "./format.js";

const WIDTH = 316;
const [LEFT, RIGHT, TOP, BOTTOM] = [46, 12, 22, 17];

/** Round values within a range. */
function ticks([low, high], most) {
  const rough = Math.abs(high / most - low / most);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * ([1, 2, 5].find((factor) => factor * decade >= rough) ?? 10);
  const first = Math.ceil(Math.min(low, high) / step);
  const values = Array.from({ length: most + 1 }, (_, place) => (first + place) * step);
  return values.filter((value) => value <= Math.max(low, high) + step / 1e6);
}

/** A range with room in it, even where the values differ only by rounding. */
function roomy(range) {
  const [low, high] = range ?? [0, 1];
  const size = Math.max(Math.abs(low), Math.abs(high));
  return Math.abs(high - low) > 1e-4 * size ? [low, high] : [low - (size / 100 || 1), high + (size / 100 || 1)];
}

// Halves cannot overflow when they are subtracted.
const scale =
  ([low, high], from, to) =>
  (value) =>
    from + ((value / 2 - low / 2) / (high / 2 - low / 2)) * (to - from);

/** `curves` are lists of values at `along`, null where unknown. The last is the present one; the others are faint. */
export function lineChart({ name, note, along, range, curves, height }) {
  const [across, upward] = [roomy(range), roomy(extent(curves.flat()))];
  const [x, y] = [scale(across, LEFT, WIDTH - RIGHT), scale(upward, height - BOTTOM, TOP)];
  const trace = (values) =>
    values
      .map(
        (value, at) => value !== null && `${(values[at - 1] ?? null) === null ? "M" : "L"}${x(along[at])},${y(value)}`,
      )
      .filter(Boolean)
      .join("");
  const present = curves.at(-1) ?? [];
  const head = curves.length === 1 ? present.findLastIndex((value) => value !== null) : -1;
  return svg(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": name },
    svg("text", { class: "name", x: 0, y: 12 }, name),
    svg("text", { x: WIDTH - RIGHT, y: 12, "text-anchor": "end" }, note),
    ticks(upward, height > 120 ? 5 : 3).map((value) => [
      svg("line", { x1: LEFT, x2: WIDTH - RIGHT, y1: y(value), y2: y(value) }),
      svg("text", { x: LEFT - 6, y: y(value) + 3, "text-anchor": "end" }, number(value)),
    ]),
    ticks(across, 5).map((value) =>
      svg("text", { x: x(value), y: height - 3, "text-anchor": "middle" }, number(value)),
    ),
    curves.map((values) => svg("path", { class: values !== present && "earlier", d: trace(values) })),
    head >= 0 && svg("circle", { cx: x(along[head]), cy: y(present[head]), r: 3 }),
  );
}
