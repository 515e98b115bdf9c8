// The files that a spec names. They stay in this tab and go with each request, and the service reads them.

import { byId, fill, html } from "./dom.js";
import { byteSize, printable } from "./format.js";

const files = new Map(); // by name

/** The options of a request that posts this spec. */
export function sending(text) {
  if (!files.size) return { method: "POST", body: text, headers: { "Content-Type": "text/plain; charset=utf-8" } };
  const body = new FormData();
  body.append("spec", new Blob([text]));
  for (const [name, content] of files) body.append("file", content, name);
  return { method: "POST", body };
}

function draw(onChange) {
  const row = ([name, { size }]) => {
    const click = () => {
      files.delete(name);
      draw(onChange);
      onChange();
    };
    return html(
      "p",
      {},
      html("span", {}, printable(name), html("span", { class: "muted" }, ` ${byteSize(size)}`)),
      html("button", { click, "aria-label": `Remove ${printable(name)}` }, "Remove"),
    );
  };
  fill(byId("files"), html("h2", {}, "Files"), [...files].map(row)).hidden = !files.size;
}

/** `onChange` gets the name of a file that was added, and nothing when one was removed. */
export function startFiles(onChange, onProblem) {
  const picker = byId("file-picker");
  const add = async (chosen) => {
    // A copy, as a browser refuses to send a file that has been saved again since it was chosen.
    for (const file of chosen) files.set(file.name, new Blob([await file.arrayBuffer()]));
    draw(onChange);
    onChange(chosen[0]?.name);
  };
  byId("add-file").addEventListener("click", () => picker.click());
  picker.addEventListener("change", () => {
    add([...picker.files]).catch(onProblem);
    picker.value = ""; // so that the same file can be chosen again
  });
  const holdsFiles = (event) => event.dataTransfer.types.includes("Files");
  byId("compose").addEventListener("dragover", (event) => holdsFiles(event) && event.preventDefault());
  byId("compose").addEventListener("drop", (event) => {
    if (!holdsFiles(event)) return;
    event.preventDefault();
    add([...event.dataTransfer.files]).catch(onProblem);
  });
}
