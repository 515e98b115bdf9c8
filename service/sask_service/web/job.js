// One job: its progress, how far to trust it, and what can be done with it.

import { byId, fill, html, notice, statusPill } from "./dom.js";
import { editCopy } from "./editor.js";
import { counted, duration, errorSize, jobName, percent, printable, whole } from "./format.js";
import { MemberPanel } from "./member.js";
import { MemberTable } from "./members.js";
import { PlotPanel } from "./plots.js";
import { download, events, hasEnded, jobPath, json, latest, pause, request, RETRY_MS } from "./service.js";
import { refreshJobs } from "./sidebar.js";

const LEAST_REST_MS = 2000;
const REST_RATIO = 10;
const DOWNLOADS = [
  ["solution", "csv", "Solution, for spreadsheets"],
  ["solution", "npz", "Solution, for NumPy"],
  ["solution", "nc", "Solution, for xarray"],
  ["solution", "npy", "The array y alone"],
  ["solution", "json", "Solution"],
  ["members", "csv", "Table of members"],
  ["members", "parquet", "Table of members"],
];

export async function showJob(id, container, lifetime) {
  try {
    const job = await json(jobPath(id), { signal: lifetime });
    container.replaceChildren(byId("job-view").content.cloneNode(true));
    const named = [...container.querySelectorAll("[data-part]")].map((part) => [part.dataset.part, part]);
    new JobView(job, Object.fromEntries(named), lifetime).watch();
  } catch (problem) {
    if (lifetime.aborted) return;
    fill(container, notice("error", problem.message));
    if (problem.passing) pause(RETRY_MS).then(() => showJob(id, container, lifetime));
  }
}

/** `task`, passed over while it runs and for a rest afterwards, so that watching a job hardly slows it. */
function sparingly(task) {
  let due = 0;
  return async () => {
    const start = performance.now();
    if (start < due || document.hidden) return;
    due = Infinity;
    await task();
    due = performance.now() + Math.max(LEAST_REST_MS, REST_RATIO * (performance.now() - start));
  };
}

const tile = (term, figure, note) =>
  html(
    "div",
    { class: "card" },
    html("dt", {}, term),
    html("dd", {}, html("strong", {}, figure), html("small", {}, note)),
  );

/** An exact solution shows the whole error. A reference solve misses the grid's, which may be far larger. */
function leadingError({ exact, reference, space }) {
  if (exact.l2_rel.count) return ["vs exact", exact.l2_rel];
  const isOfGrid = space?.l2_rel.count && space.l2_rel.worst >= reference.l2_rel.worst;
  return isOfGrid ? ["in space", space.l2_rel] : ["vs reference", reference.l2_rel];
}

class JobView {
  #metrics = null;
  #problem = null; // with what the user last asked for
  #convergence = null; // a sparse grid's warning
  #pace = null; // the first progress seen, and when

  // The panels share `job`, which is changed in place.
  constructor(job, parts, lifetime) {
    this.job = job;
    this.parts = parts;
    this.plots = new PlotPanel(job, parts, lifetime);
    this.member = new MemberPanel(job, parts, lifetime);
    this.table = new MemberTable(job, parts, lifetime, (index) => {
      this.member.choose(index);
      this.plots.choose(index);
    });
    this.watch = latest(
      (signal) => this.#watch(signal),
      (problem) => this.#complain(problem),
      lifetime,
    );

    const labels = Object.entries(job.labels).map(([key, text]) => printable(`${key}: ${text}`));
    document.title = `${jobName(job)} · sask`;
    fill(parts.name, jobName(job));
    fill(parts.origin, [job.id, new Date(job.created_at).toLocaleString(), ...labels].join(" · "));
    fill(
      parts.downloads,
      DOWNLOADS.map((offer) => this.#downloader(...offer)),
    );
    parts.cancel.addEventListener("click", () => this.#attempt(() => this.#change("/cancel")));
    parts.resume.addEventListener("click", () => this.#attempt(() => this.#change("/resume")));
    parts.delete.addEventListener("click", () => this.#attempt(() => this.#delete()));
    parts.copy.addEventListener("click", () => editCopy(job));
  }

  #downloader(route, format, purpose) {
    const save = () =>
      download(jobPath(this.job.id, `/${route}`), { format }, `sask-${this.job.id}-${route}.${format}`);
    return html("button", { click: () => this.#attempt(save) }, html("strong", {}, `.${format} `), purpose);
  }

  async #attempt(action) {
    this.#complain(null);
    await action().catch((problem) => this.#complain(problem));
  }

  #complain(problem) {
    this.#problem = problem?.message;
    this.#draw();
  }

  async #change(route) {
    Object.assign(this.job, await json(jobPath(this.job.id, route), { method: "POST" }));
    refreshJobs();
    this.watch();
  }

  async #delete() {
    if (!confirm("Delete this job and its results?")) return;
    await request(jobPath(this.job.id), { method: "DELETE" });
    location.hash = "";
  }

  async #watch(signal) {
    const { job } = this;
    this.#metrics = this.#convergence = this.#pace = null;
    this.#draw();
    this.member.follow();
    if (!hasEnded(job)) {
      const rereads = [sparingly(() => this.#readMembers()), sparingly(this.plots.draw)];
      for await (const batch of events(job.id, { checkpoints: false }, signal)) {
        for (const [, change] of batch) Object.assign(job, change);
        this.#draw();
        if (!hasEnded(job)) rereads.forEach((reread) => reread());
      }
      Object.assign(job, await json(jobPath(job.id), { signal }));
      refreshJobs();
    }
    this.#readMembers();
    this.plots.draw();
    this.#metrics = await json(jobPath(job.id, "/metrics"), { signal });
    this.#draw();
    if (job.plots.includes("sensitivity") && job.status === "succeeded") {
      this.#convergence = (await json(jobPath(job.id, "/sensitivity"), { signal })).warning;
      this.#draw();
    }
  }

  #readMembers() {
    return Promise.all([this.table.refresh(), this.member.describe()]);
  }

  #remaining() {
    const [now, { progress }] = [performance.now() / 1000, this.job];
    if (hasEnded(this.job) || !progress) return "";
    this.#pace ??= { now, progress };
    const gained = progress - this.#pace.progress;
    if (gained <= 0) return "";
    const seconds = ((now - this.#pace.now) * (1 - progress)) / gained;
    return ` · about ${duration(seconds < 60 ? Math.ceil(seconds) : 60 * Math.round(seconds / 60))} left`;
  }

  #draw() {
    const { job, parts } = this;
    const doubtful = this.#metrics?.members.doubtful;
    if (parts.status.textContent !== job.status) fill(parts.status, statusPill(job.status));
    parts.cancel.hidden = hasEnded(job);
    parts.resume.hidden = job.status !== "cancelled";
    parts.advance.hidden = hasEnded(job) && job.status !== "cancelled";
    parts.progress.value = job.progress;
    fill(parts.remaining, percent(job.progress), this.#remaining());
    const warnings = [
      job.message,
      doubtful &&
        `${counted(doubtful, "member")} may be inaccurate. The first is member ${this.#metrics.first_doubtful}.`,
      this.#metrics?.verdict.message,
      this.#convergence,
    ];
    fill(
      parts.notices,
      this.#problem && notice("error", this.#problem),
      warnings.map((text) => text && notice("warning", text)),
    );
    fill(parts.tiles, this.#tiles());
  }

  #tiles() {
    const { members, created_at, started_at, finished_at } = this.job;
    const { errors, stats, methods = {} } = this.#metrics ?? {};
    const [against, error] = errors ? leadingError(errors) : [];
    const tally = `${whole(members.succeeded)} succeeded${members.failed ? `, ${whole(members.failed)} failed` : ""}`;
    const seconds =
      (new Date((hasEnded(this.job) && finished_at) || Date.now()) - new Date(started_at ?? created_at)) / 1000;
    const measured = error?.count ? `${against}, over ${counted(error.count, "member")}` : "not measured";
    return [
      tile("Members", whole(members.total), tally),
      tile("Worst relative error", errorSize(error?.worst), errors && measured),
      tile(
        "Method",
        [...new Set(Object.keys(methods).flatMap((method) => method.split("+")))].join(", ") || "–",
        stats?.steps.count && `median ${counted(stats.steps.median, "step")}`,
      ),
      tile(
        "Time",
        duration(Math.max(seconds, 0)),
        stats?.seconds.count && `${duration(stats.seconds.total)} in the solvers`,
      ),
    ];
  }
}
