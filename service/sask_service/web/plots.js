// The service's plots, one tab for each kind that suits the job.

import { fill, html } from "./dom.js";
import { download, jobPath, latest, request } from "./service.js";

// Each kind's title, and which of the route's options it heeds.
const KINDS = {
  trajectory: ["Trajectories", "variables", "member"],
  phase: ["Phase", "variables", "member"],
  field: ["Field", "variables", "member"],
  band: ["Spread", "variables", "time"],
  response: ["Response", "variables", "time"],
  sensitivity: ["Sensitivity", "variables", "time"],
  error: ["Error", "member"],
  cost: ["Cost"],
  spectrum: ["Spectrum", "member", "time"],
  grid: ["Grid"],
};

export class PlotPanel {
  #kind;
  #inputs;
  #image = null;
  #isPlane;

  constructor(job, parts, lifetime) {
    this.job = job;
    this.parts = parts;
    this.draw = latest(
      (signal) => this.#draw(signal),
      (problem) => this.#show(html("p", {}, problem.message)),
      lifetime,
    );
    lifetime.addEventListener("abort", () => URL.revokeObjectURL(this.#image));

    const index = (length) => ({ type: "number", min: 0, max: length - 1, placeholder: "auto", change: this.draw });
    this.#inputs = {
      variables: html("input", {
        placeholder: "all",
        title: "Names of variables or measures, such as x,y",
        spellcheck: "false",
        change: this.draw,
      }),
      member: html("input", index(job.shape[0])),
      time: html("input", { ...index(job.shape[1]), title: "The index of an output time" }),
    };
    // A field on a rectangle is shown at one time, and a slider steps through them.
    this.#isPlane = job.shape.length === 5;
    if (this.#isPlane) Object.assign(this.#inputs.time, { type: "range", value: job.shape[1] - 1 });
    const labels = { variables: "Variables", member: "Member", time: "Output" };
    const saver = (format) =>
      html("button", { class: format === "png" && "push", click: () => this.#save(format) }, format.toUpperCase());
    fill(
      parts["plot-tools"],
      Object.entries(this.#inputs).map(([name, input]) => html("label", {}, labels[name], input)),
      saver("png"),
      saver("svg"),
    );
    fill(
      parts.kinds,
      job.plots.map((kind) => html("button", { value: kind, click: () => this.#open(kind) }, this.#title(kind))),
    );
    this.#select(job.plots[0]);
  }

  /** The member's own panel cannot draw a plane, so its fields are shown here. */
  choose(member) {
    if (!this.#isPlane) return;
    this.#inputs.member.value = member;
    this.#open("field");
  }

  #title(kind) {
    return this.#isPlane && kind === "trajectory" && this.job.shape[0] > 1 ? "Members" : KINDS[kind][0];
  }

  #heeds(option) {
    if (this.#title(this.#kind) === "Members") return option !== "member";
    return KINDS[this.#kind].includes(option) || (this.#isPlane && this.#kind === "field" && option === "time");
  }

  #select(kind) {
    this.#kind = kind;
    for (const tab of this.parts.kinds.children) tab.setAttribute("aria-pressed", tab.value === kind);
    const measures = Object.keys(this.job.spec.measures ?? {}).length;
    const choices = { variables: this.job.shape[2] + measures, member: this.job.shape[0], time: this.job.shape[1] };
    for (const [name, input] of Object.entries(this.#inputs)) {
      input.parentElement.hidden = !this.#heeds(name) || choices[name] < 2;
    }
  }

  #open(kind) {
    this.#select(kind);
    this.parts.figure.setAttribute("aria-busy", true);
    this.draw();
  }

  #query(format) {
    const heeded = Object.entries(this.#inputs).filter(([name]) => this.#heeds(name));
    return {
      kind: this.#kind,
      format,
      ...Object.fromEntries(heeded.map(([name, input]) => [name, input.value.trim()])),
    };
  }

  #show(content) {
    fill(this.parts.figure, content).setAttribute("aria-busy", false);
  }

  async #draw(signal) {
    if (!this.parts.figure.querySelector("img")) this.#show(html("p", {}, "Drawing…"));
    const response = await request(jobPath(this.job.id, "/plot"), { query: this.#query("png"), signal });
    const picture = await response.blob();
    URL.revokeObjectURL(this.#image);
    this.#image = URL.createObjectURL(picture);
    this.#show(html("img", { src: this.#image, alt: `${this.#title(this.#kind)} plot` }));
  }

  #save(format) {
    download(jobPath(this.job.id, "/plot"), this.#query(format), `sask-${this.job.id}-${this.#kind}.${format}`).catch(
      (problem) => this.#show(html("p", {}, problem.message)),
    );
  }
}
