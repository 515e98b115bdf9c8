// The list of jobs. Polling it also tells whether the service still answers.

import { byId, fill, html, keepingFocus } from "./dom.js";
import { counted, jobName, percent } from "./format.js";
import { hasEnded, json, latest, pause } from "./service.js";

const PAGE = 50;
const POLL_MS = 2000;
let pages = 1;
let drawn = "";

function entry(job) {
  const href = `#job/${job.id}`;
  const state = hasEnded(job) ? job.status : `${job.status} ${percent(job.progress)}`;
  const facts = [
    html("span", { class: `status dot ${job.status}` }),
    `${state} · ${counted(job.members.total, "member")}`,
  ];
  const link = { href, title: jobName(job), "data-key": job.id, "aria-current": location.hash === href && "page" };
  return html("li", {}, html("a", link, html("strong", {}, jobName(job)), html("small", {}, facts)));
}

function showOlder() {
  pages += 1;
  refreshJobs();
}

async function load(signal) {
  const jobs = [];
  let cursor = null;
  do {
    const page = await json("v1/jobs", { query: { limit: PAGE, cursor }, signal });
    jobs.push(...page.items);
    cursor = page.next;
  } while (cursor && jobs.length < pages * PAGE);
  byId("outage").hidden = true;

  // Replacing a link between press and release would lose the click.
  const state = JSON.stringify([jobs, cursor, location.hash]);
  if (state === drawn) return;
  drawn = state;
  const last = cursor
    ? html("button", { click: showOlder }, "Older jobs")
    : !jobs.length && html("p", { class: "muted" }, "No jobs yet.");
  keepingFocus(byId("jobs"), () => fill(byId("jobs"), jobs.map(entry), last && html("li", {}, last)));
}

export const refreshJobs = latest(load, (problem) => {
  byId("outage").textContent = `${problem.message} Trying again…`;
  byId("outage").hidden = false;
});

export async function startSidebar() {
  for (;;) {
    await pause(POLL_MS);
    if (!document.hidden) await refreshJobs();
  }
}
