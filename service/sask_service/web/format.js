// Numbers and users' text as the page shows them.

const MISSING = "–";
const TIME_UNITS = [
  ["h", 3600],
  ["min", 60],
  ["s", 1],
  ["ms", 1e-3],
  ["µs", 1e-6],
  ["ns", 1e-9],
];
const SIZE_UNITS = [
  ["TB", 1e12],
  ["GB", 1e9],
  ["MB", 1e6],
  ["kB", 1e3],
  ["bytes", 1],
];

export function number(value, digits = 6) {
  if (value === null || value === undefined) return MISSING;
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size !== 0 && (size < 1e-3 || size >= 1e6) ? rounded.toExponential().replace("+", "") : String(rounded);
}

export const whole = (value) => Math.round(value).toLocaleString("en");

export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

export const errorSize = (value) => (value === null || value === undefined ? MISSING : value.toExponential(1));

export const percent = (share) => `${Math.floor(100 * share)}%`;

function inUnits(value, units) {
  const [unit, size] = units.find(([, size]) => value >= 0.9995 * size) ?? units.at(-1);
  return `${Number((value / size).toPrecision(3))} ${unit}`;
}

export const duration = (seconds) => (seconds ? inUnits(seconds, TIME_UNITS) : MISSING);

export const byteSize = (bytes) => inUnits(bytes, SIZE_UNITS);

export const listed = (names, most = 8) => names.slice(0, most).join(", ") + (names.length > most ? ", …" : "");

/** Control characters, such as the marks that reverse the writing direction, are made visible. */
export const printable = (text) => text.replace(/[\p{Cc}\p{Bidi_Control}]/gu, "\ufffd");

export const jobName = (job) => printable(job.name || `Job ${job.id.slice(0, 8)}`);

/** A number, an option, or a whole solver. */
export function sweptValue(value) {
  if (typeof value === "number") return number(value);
  if (Array.isArray(value)) return listed(value.map(sweptValue));
  if (typeof value !== "object" || value === null) return String(value);
  const { method = "auto", ...options } = value;
  return [method, ...Object.entries(options).map(([name, option]) => `${name}=${sweptValue(option)}`)].join(" ");
}

/** The least and the greatest of the values that are not null, or null if all are. */
export function extent(values) {
  const known = values.filter((value) => value !== null);
  return known.length ? [known.reduce((a, b) => Math.min(a, b)), known.reduce((a, b) => Math.max(a, b))] : null;
}

/** A number, or the range of a field. */
export function stateValue(value) {
  if (!Array.isArray(value)) return number(value);
  return (
    extent(value.flat())
      ?.map((bound) => number(bound, 4))
      .join(" to ") ?? MISSING
  );
}

const isMapping = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

// JSON is YAML too, so quoting is always right. Only text that cannot be mistaken goes without.
const yamlScalar = (value) =>
  typeof value === "string" &&
  /^-?[\p{L}(][\p{L}\p{N}_ .()*/^+<>=-]*(?<! )$/u.test(value) &&
  !/^(true|false|null)$/i.test(value)
    ? value
    : JSON.stringify(value);

export function toYaml(mapping, indent = "") {
  const entries = Object.entries(mapping).map(([key, value]) =>
    isMapping(value) && Object.keys(value).length
      ? `${indent}${yamlScalar(key)}:\n${toYaml(value, `${indent}  `)}`
      : `${indent}${yamlScalar(key)}: ${yamlScalar(value)}\n`,
  );
  return entries.join("");
}
