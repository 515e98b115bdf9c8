// The address after # chooses the view: nothing for the editor, `job/ID` for a job.

import { byId } from "./dom.js";
import { startEditor } from "./editor.js";
import { showJob } from "./job.js";
import { offerSignOut } from "./service.js";
import { refreshJobs, startSidebar } from "./sidebar.js";

let leaving = new AbortController();

function route() {
  leaving.abort();
  leaving = new AbortController();
  const id = location.hash.match(/^#job\/([\w-]+)$/)?.[1];
  document.title = "sask";
  byId("compose").hidden = Boolean(id);
  byId("job").replaceChildren();
  if (id) showJob(id, byId("job"), leaving.signal);
  refreshJobs();
}

addEventListener("hashchange", route);
addEventListener("click", (event) => {
  const menu = document.querySelector(".menu[open]");
  if (menu && !event.target.closest("summary")) menu.open = false;
});
offerSignOut();
route();
startSidebar();
startEditor();
