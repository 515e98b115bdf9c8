// The table of members. The service sorts, filters and pages it, so a million rows cost the page nothing.

import { fill, html, keepingFocus, statusPill } from "./dom.js";
import { duration, errorSize, number, printable, stateValue, sweptValue, whole } from "./format.js";
import { jobPath, json, latest } from "./service.js";

const PAGE = 12;
const PAGE_NUMBERS = 2 ** 20; // the most final values that the service puts on a page
const MOST_NAMES = 24; // of targets, of measures, of events and of variables

const statusCell = ({ status, message }) => [
  status === "succeeded" && message && html("span", { class: "muted" }, "with a note "),
  statusPill(status),
];

/** Each column's `key` is its name when sorting. */
function columnsOf(job) {
  const { problem, reference, sweep, measures } = job.spec;
  const namesIn = (section) => Object.keys(section ?? {}).slice(0, MOST_NAMES);
  const measured = [Object.keys(problem.exact ?? {}).length && "exact", reference !== "none" && "reference"];
  return [
    { key: "index", heading: "member", cell: (member) => String(member.index) },
    ...(sweep?.id === undefined ? [] : [{ key: "id", heading: "id", cell: (member) => printable(member.id) }]),
    ...job.targets.slice(0, MOST_NAMES).map((target) => ({
      key: `values.${target}`,
      heading: target,
      cell: (member) => sweptValue(member.values[target]),
    })),
    { key: "status", heading: "status", cell: (member) => statusCell(member) },
    ...namesIn(measures).map((name) => ({
      key: `measures.${name}`,
      heading: job.variables.includes(name) || job.targets.includes(name) ? `measures.${name}` : name,
      cell: (member) => number(member.measures[name]),
    })),
    ...namesIn(problem.events).map((name) => ({
      key: `events.${name}.count`,
      heading: `${name} ×`,
      cell: (member) => whole(member.events[name].count),
    })),
    { key: "t", heading: "t", cell: (member) => number(member.t) },
    ...job.variables.slice(0, MOST_NAMES).map((name) => ({
      key: problem.domain ? null : `final.${name}`,
      heading: name,
      cell: (member) => stateValue(member.final[name]),
    })),
    ...[...measured, problem.domain && "space"].filter(Boolean).map((against) => ({
      key: `errors.${against}.l2_rel`,
      heading: against === "space" ? "error in space" : `error vs ${against}`,
      cell: (member) => errorSize(member.errors[against]?.l2_rel),
    })),
    { key: "method", heading: "method", cell: (member) => member.method ?? "–" },
    { key: "stats.steps", heading: "steps", cell: (member) => whole(member.stats.steps) },
    { key: "stats.seconds", heading: "time", cell: (member) => duration(member.stats.seconds) },
  ];
}

export class MemberTable {
  #query = { offset: 0, limit: PAGE, sort: null, status: null };
  #page = null;
  #chosen = 0;

  constructor(job, parts, lifetime, onChoose) {
    const values = job.shape.slice(2).reduce((product, length) => product * length);
    const limit = Math.max(1, Math.min(PAGE, Math.floor(PAGE_NUMBERS / values)));
    this.#query.limit = limit;
    this.parts = parts;
    this.columns = columnsOf(job);
    this.onChoose = onChoose;
    const load = async (signal) => {
      this.#page = await json(jobPath(job.id, "/members"), { query: this.#query, signal });
      this.#draw();
    };
    this.refresh = latest(load, (problem) => fill(parts.range, problem.message), lifetime);
    parts.filter.addEventListener("change", () => this.#ask({ status: parts.filter.value, offset: 0 }));
    parts.previous.addEventListener("click", () => this.#ask({ offset: Math.max(0, this.#query.offset - limit) }));
    parts.next.addEventListener("click", () => this.#ask({ offset: this.#query.offset + limit }));
  }

  #ask(change) {
    Object.assign(this.#query, change);
    this.refresh();
  }

  #choose(index) {
    this.#chosen = index;
    this.#draw();
    this.onChoose(index);
  }

  #heading({ key, heading }) {
    const { sort } = this.#query;
    const order = key && ((sort === key && "ascending") || (sort === `-${key}` && "descending"));
    const click = () => this.#ask({ sort: sort === key ? `-${key}` : key, offset: 0 });
    return html(
      "th",
      { scope: "col", "aria-sort": order },
      key ? html("button", { "data-key": key, click }, heading) : heading,
    );
  }

  #row(member) {
    const attributes = {
      tabindex: 0,
      title: member.message,
      "data-key": `row ${member.index}`,
      "aria-current": member.index === this.#chosen && "true",
      click: () => this.#choose(member.index),
      keydown: (event) => event.key === "Enter" && this.#choose(member.index),
    };
    return html(
      "tr",
      attributes,
      this.columns.map(({ cell }) => html("td", {}, cell(member))),
    );
  }

  #draw() {
    const { members, range, previous, next } = this.parts;
    const [{ items, total }, { offset }] = [this.#page, this.#query];
    const head = html(
      "thead",
      {},
      html(
        "tr",
        {},
        this.columns.map((column) => this.#heading(column)),
      ),
    );
    keepingFocus(members, () =>
      fill(
        members,
        head,
        html(
          "tbody",
          {},
          items.map((member) => this.#row(member)),
        ),
      ),
    );
    fill(range, items.length ? `${whole(offset + 1)} to ${whole(offset + items.length)} of ${whole(total)}` : "None");
    previous.disabled = offset === 0;
    next.disabled = offset + this.#query.limit >= total;
  }
}
