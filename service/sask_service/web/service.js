// Requests to the service. Addresses are relative, so the page also works under a proxy's path.

import { byId } from "./dom.js";

export const RETRY_MS = 1500;

/** `status` is 0 where the service could not be reached. `faults` are a refused spec's. */
export class Problem extends Error {
  constructor(status, detail, faults = []) {
    super(detail);
    this.status = status;
    this.faults = faults;
  }

  get passing() {
    return [0, 429, 502, 503, 504].includes(this.status);
  }
}

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export const jobPath = (id, route = "") => `v1/jobs/${encodeURIComponent(id)}${route}`;

export const hasEnded = (job) => !["queued", "running"].includes(job.status);

// The token lasts as long as the tab, and travels only in a header.
const token = () => sessionStorage.getItem("token");
let signingIn = null;

function signIn(refused) {
  signingIn ??= new Promise((resolve) => {
    const dialog = byId("sign-in");
    byId("sign-in-reason").textContent = refused
      ? "That token is wrong, or was revoked. Try again."
      : "It is your own token, or the SASK_TOKEN that the service was started with.";
    dialog.onclose = () => {
      sessionStorage.setItem("token", dialog.returnValue ? byId("token").value.trim() : "");
      byId("token").value = signingIn = null;
      byId("sign-out").hidden = !token();
      resolve();
    };
    dialog.returnValue = "";
    dialog.showModal();
  });
  return signingIn;
}

/** Signing out also forgets the person's drafts, and loading the page again their files and jobs. */
export function offerSignOut() {
  byId("sign-out").hidden = !token();
  byId("sign-out").addEventListener("click", () => {
    sessionStorage.clear();
    location.replace(location.pathname);
  });
}

function address(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value !== null && value !== undefined && value !== "");
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

export async function request(path, { query, headers, ...options } = {}) {
  for (;;) {
    const sent = token();
    const credentials = sent ? { Authorization: `Bearer ${sent}` } : {};
    const response = await fetch(address(path, query), { ...options, headers: { ...headers, ...credentials } }).catch(
      (error) => {
        options.signal?.throwIfAborted();
        throw new Problem(0, `The service does not answer (${error.message}). Check that it is running.`);
      },
    );
    if (response.ok) return response;
    if (response.status !== 401) {
      const { detail = `The service answered ${response.status}.`, faults } = await response.json().catch(() => ({}));
      throw new Problem(response.status, detail, faults);
    }
    if (sent === token()) await signIn(Boolean(sent));
  }
}

export const json = async (path, options) => (await request(path, options)).json();

/** Yields a job's events as `[name, data]` in batches until it ends, going on from the last one after an outage. */
export async function* events(id, query, signal) {
  const headers = {};
  for (;;) {
    try {
      const response = await request(jobPath(id, "/events"), { query, headers, signal });
      for await (const frames of framed(response)) {
        const batch = frames.map((frame) => [frame.event, JSON.parse(frame.data)]);
        headers["Last-Event-ID"] = frames.at(-1).id;
        yield batch;
        if (batch.some(([name, data]) => name === "status" && hasEnded(data))) return;
      }
    } catch (error) {
      // A stream that breaks off raises a TypeError.
      if (signal.aborted || !(error.passing || error instanceof TypeError)) throw error;
    }
    await pause(RETRY_MS);
  }
}

// EventSource cannot send the token, so the stream is read here.
async function* framed(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  const fields = (frame) => Object.fromEntries(frame.split("\n").map((line) => line.split(/: (.*)/s, 2)));
  let unfinished = "";
  for (let piece; !(piece = await reader.read()).done;) {
    const texts = (unfinished + piece.value).split("\n\n");
    unfinished = texts.pop();
    const frames = texts.map(fields).filter((frame) => frame.data);
    if (frames.length) yield frames;
  }
}

export async function download(path, query, name) {
  const link = document.createElement("a");
  link.download = name;
  // A plain link streams to disk however large the file, but cannot carry a token.
  link.href = token() ? URL.createObjectURL(await (await request(path, { query })).blob()) : address(path, query);
  link.click();
  if (token()) setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** Wraps `task(signal)` so that each call, and the `lifetime` signal, abandon the call before. */
export function latest(task, onProblem, lifetime = new AbortController().signal) {
  let running = null;
  return async () => {
    running?.abort();
    running = new AbortController();
    const signal = AbortSignal.any([running.signal, lifetime]);
    try {
      await task(signal);
    } catch (error) {
      if (!signal.aborted) onProblem(error);
    }
  };
}
