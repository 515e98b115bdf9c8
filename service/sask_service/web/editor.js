// Writing a spec: presets, checking as one types, and submitting.

import { byId, fill, html } from "./dom.js";
import { sending, startFiles } from "./files.js";
import { byteSize, counted, listed, number, toYaml } from "./format.js";
import { json, latest, pause, RETRY_MS } from "./service.js";

const FIRST_PRESET = "sir";
const TYPING_MS = 250;
const LONGEST_KEPT = 100_000; // letters of a spec in the tab's storage
const area = byId("spec");
let checked = null; // what the service made of the present text, if it is valid

function remember(key, text) {
  try {
    if (text.length <= LONGEST_KEPT) sessionStorage.setItem(key, text);
    else sessionStorage.removeItem(key);
  } catch {
    // The storage is full. Only a convenience is lost.
  }
}

function coloured(line) {
  const [, indent, key, rest, comment] = line.match(/^([\s-]*)([^\s#:{["']+(?=:(?:\s|$)))?(.*?)((?<!\S)#.*)?$/s);
  return [
    indent,
    key && html("span", { class: "key" }, key),
    rest,
    comment && html("span", { class: "comment" }, comment),
  ];
}

function drawLines(faults = []) {
  const lines = document.createDocumentFragment();
  area.value.split("\n").forEach((text, place) => {
    const fault = faults.find(({ line }) => line === place + 1);
    const hint = fault && html("span", { class: "hint" }, fault.message.split("\n")[0]);
    lines.append(html("div", { class: fault ? "line faulty" : "line" }, coloured(text), hint));
  });
  byId("lines").replaceChildren(lines);
  area.setAttribute("aria-invalid", faults.length > 0);
}

function goToLine(line) {
  const end = area.value.split("\n").slice(0, line).join("\n").length;
  area.focus({ preventScroll: true });
  area.setSelectionRange(end, end);
  byId("lines").children[line - 1]?.scrollIntoView({ block: "nearest" });
}

function faultCard({ field, message, line }) {
  const [sentence, ...pointer] = message.split("\n");
  const place = [line && `Line ${line}`, field].filter(Boolean).join(" · ");
  const parts = [place && html("strong", {}, place), sentence, pointer.length && html("pre", {}, pointer.join("\n"))];
  return html("button", { class: "fault", click: () => goToLine(line ?? 1) }, parts);
}

function showProblem(problem) {
  const faults = problem.faults ?? [];
  drawLines(faults);
  const heading = faults.length ? `${counted(faults.length, "thing")} to fix` : "Not accepted";
  fill(byId("verdict"), html("h2", { class: "bad" }, heading), faults.length ? faults.map(faultCard) : problem.message);
}

const check = latest(
  async (signal) => {
    await pause(TYPING_MS);
    const verdict = await json("v1/validate", { ...sending(area.value), signal });
    const { members, shape, result_bytes, variables, targets } = (checked = verdict);
    fill(
      byId("verdict"),
      html("h2", { class: "good" }, "Ready to run"),
      html("p", {}, `${counted(members, "member")} · ${counted(shape[1], "output time")} · ${byteSize(result_bytes)}`),
      html(
        "p",
        { class: "muted" },
        `Solves for ${listed(variables)}`,
        targets.length && ` as ${listed(targets)} varies`,
      ),
    );
    byId("add-sweep").disabled = !suggestedSweep();
  },
  (problem) => {
    showProblem(problem);
    if (problem.passing) setTimeout(check, RETRY_MS);
  },
);

function edited() {
  checked = null;
  byId("add-sweep").disabled = true;
  remember("draft", area.value);
  drawLines();
  check();
}

/** Types over a range, so that Ctrl+Z can undo it. */
function replaceRange(text, start, end) {
  area.focus({ preventScroll: true });
  area.setSelectionRange(start, end);
  if (document.activeElement !== area || !document.execCommand("insertText", false, text)) {
    area.setRangeText(text);
    edited();
  }
}

function setText(text) {
  replaceRange(text, 0, area.value.length);
  goToLine(1);
}

/** YAML that varies a parameter, or else an initial value, about its present value. */
function suggestedSweep() {
  if (!checked || checked.targets.length || !/^problem:/m.test(area.value)) return null;
  const { parameters = {}, initial = {} } = checked.spec.problem;
  const values = [
    ...Object.entries(parameters),
    ...Object.entries(initial).map(([name, value]) => [`initial.${name}`, value]),
  ];
  const [target, value] = values.find(([, value]) => typeof value === "number" && value !== 0) ?? [];
  const range = target && `{from: ${number(value / 2, 3)}, to: ${number(value * 1.5, 3)}, count: 25}`;
  return target && `sweep:\n  vary:\n    ${target}: ${range}\n`;
}

function append(text) {
  const end = area.value.length;
  replaceRange((area.value.endsWith("\n") ? "" : "\n") + text, end, end);
}

/** A spec that has no use for a new file yet becomes that model, or gains a sweep over its rows. */
function filesChanged(added) {
  const isUnused = added && !area.value.includes(added);
  if (isUnused && /\.(xml|sbml)$/i.test(added)) {
    // Beside a model that is there, it is one that the first takes submodels from, or one to name by hand.
    if (/\bsbml"?\s*[:=]/.test(area.value)) edited();
    else setText(`${toYaml({ problem: { sbml: added } })}time: {end: 10}  # SBML gives no end: set your own\n`);
  } else if (isUnused && /^problem:/m.test(area.value) && !/^sweep:/m.test(area.value)) {
    append(toYaml({ sweep: { file: added } }));
  } else edited();
}

async function submit() {
  const [button, text] = [byId("submit"), area.value];
  if (button.disabled) return;
  button.disabled = true;
  try {
    const job = await json("v1/jobs", sending(text));
    remember(`spec of ${job.id}`, text);
    location.hash = `job/${job.id}`;
  } catch (problem) {
    showProblem(problem);
  }
  button.disabled = false;
}

function onKey(event) {
  if (event.key !== "Enter" || event.isComposing) return;
  event.preventDefault();
  if (event.ctrlKey || event.metaKey) return submit();
  const line = area.value.slice(0, area.selectionStart).split("\n").at(-1);
  const indent = line.match(/^ */)[0] + (line.endsWith(":") ? "  " : "");
  replaceRange(`\n${indent}`, area.selectionStart, area.selectionEnd);
}

/** Opens the editor on a job's spec: as it was typed, if that was in this tab. */
export function editCopy(job) {
  byId("compose").hidden = false;
  setText(sessionStorage.getItem(`spec of ${job.id}`) ?? toYaml(job.spec));
  location.hash = "";
}

async function loadPresets() {
  const { items } = await json("v1/presets");
  const menu = byId("presets");
  menu.append(...items.map(({ name, description }) => html("option", { value: name, title: description }, name)));
  const textOf = (wanted) => items.find(({ name }) => name === wanted).text;
  menu.addEventListener("change", () => menu.value && setText(textOf(menu.value)));
  area.addEventListener("beforeinput", () => (menu.value = ""));
  if (!area.value) {
    area.value = textOf((menu.value = FIRST_PRESET));
    edited();
  }
}

export function startEditor() {
  area.addEventListener("input", edited);
  area.addEventListener("keydown", onKey);
  byId("add-sweep").addEventListener("click", () => append(suggestedSweep()));
  startFiles(filesChanged, showProblem);
  byId("submit").addEventListener("click", submit);
  area.value = sessionStorage.getItem("draft") ?? "";
  if (area.value) edited();
  loadPresets().catch(showProblem);
}
