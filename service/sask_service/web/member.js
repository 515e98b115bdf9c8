// The chosen member, whose trajectory is drawn as its states reach the store.

import { lineChart } from "./chart.js";
import { fill, html, notice, statusPill } from "./dom.js";
import { extent, number, printable, sweptValue, whole } from "./format.js";
import { events, hasEnded, jobPath, json, latest } from "./service.js";

const MOST_PANELS = 4;
const MOST_TIMES = 2000;
const PROFILES = 8;
const PANELS_HEIGHT = 400;

function firingText([name, { count, first, last }]) {
  if (count < 2) return count ? `${name} at t = ${number(first)}` : `no ${name}`;
  return `${name} ${whole(count)} times from t = ${number(first)} to ${number(last)}`;
}

export class MemberPanel {
  #index = 0;
  #axes = null; // the span of time, and the points of a field
  #states = []; // `{index, t, values}`, with a value or a field for each shown variable

  constructor(job, parts, lifetime) {
    this.job = job;
    this.parts = parts;
    this.names = job.variables.slice(0, MOST_PANELS);
    const complain = (problem) => fill(parts["member-message"], notice("error", problem.message));
    this.follow = latest((signal) => this.#follow(signal), complain, lifetime);
    this.describe = latest((signal) => this.#describe(signal), complain, lifetime);
  }

  choose(index) {
    this.#index = index;
    this.describe();
    this.follow();
  }

  async #describe(signal) {
    const { items } = await json(jobPath(this.job.id, "/members"), {
      query: { offset: this.#index, limit: 1 },
      signal,
    });
    const [{ index, id, status, values, message, measures = {}, events: firings = {} }] = items;
    const settings = Object.entries(values).map(([target, value]) => `${target} = ${sweptValue(value)}`);
    fill(this.parts["member-title"], `Member ${index} `, id && `(${printable(id)}) `, statusPill(status));
    const measured = Object.entries(measures).map(([name, value]) => `${name} = ${number(value)}`);
    const fired = Object.entries(firings).slice(0, MOST_PANELS).map(firingText);
    const line = (facts) => facts.length && html("p", { class: "facts" }, facts.map((fact) => html("span", {}, fact)));
    fill(this.parts["member-values"], [settings, measured, fired].map(line));
    fill(this.parts["member-message"], message && notice(status === "failed" ? "error" : "warning", message));
  }

  /** What is stored comes in one thinned request, and the rest as events. */
  async #follow(signal) {
    const [, outputs, , points, across] = this.job.shape;
    if (across) {
      fill(this.parts.chart, html("p", { class: "muted facts" }, "The Field plot shows the member that you choose."));
      return;
    }
    const stride = Math.ceil((outputs - 1) / (points ? PROFILES : MOST_TIMES)) || 1;
    const indices = Array.from({ length: Math.ceil((outputs - 1) / stride) }, (_, place) => place * stride);
    const times = outputs > 1 ? `:-1:${stride},-1` : "-1";
    const [member, running] = [this.#index, !hasEnded(this.job)];
    const query = { members: member, times, variables: this.names.join(",") };
    const { t, x, y } = await json(jobPath(this.job.id, "/solution"), { query, signal });

    const own = t.flat();
    this.#axes = { x, span: [own[0], own.at(-1)] };
    this.#states = [...indices, outputs - 1]
      .map((index, place) => ({ index, t: own[place], values: y[0][place] }))
      .filter(({ values }) => values.flat().some((value) => value !== null));
    this.#draw();
    if (!running) return;

    const after = this.#states.at(-1)?.index ?? -1;
    for await (const batch of events(this.job.id, { member, after }, signal)) {
      const arrived = batch.filter(([name]) => name === "checkpoint").map(([, checkpoint]) => checkpoint);
      for (const { index, t, state } of arrived) {
        // The newest state is always shown; it gives way to the next unless it is one of those kept.
        if (this.#states.at(-1)?.index % stride) this.#states.pop();
        this.#states.push({ index, t, values: this.names.map((name) => state[name]) });
      }
      if (arrived.length) this.#draw();
    }
  }

  #draw() {
    const { x, span } = this.#axes;
    const newest = this.#states.at(-1);
    const height = Math.min(240, PANELS_HEIGHT / this.names.length);
    const charts = this.names.map((name, place) => {
      const values = this.#states.map((state) => state.values[place]);
      const when = newest ? `t = ${number(newest.t, 4)}` : "";
      if (x) return lineChart({ name, height, note: when, along: x, range: extent(x), curves: values });
      const along = this.#states.map((state) => state.t);
      return lineChart({
        name,
        height,
        note: newest && `${number(values.at(-1))} at ${when}`,
        along,
        range: span,
        curves: [values],
      });
    });
    const more = this.job.variables.length - this.names.length;
    fill(this.parts.chart, charts, more && html("p", { class: "muted" }, `The plots show the other ${more}.`));
  }
}
