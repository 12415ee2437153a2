// The page as a whole: which stream is open, the state of the service, and the demo's buttons.

import { request } from "./api.js";
import { showCommand } from "./command.js";
import { DEMO_STREAM, Demo } from "./demo.js";
import { byId, say, setText } from "./dom.js";
import { key } from "./key.js";
import { sleep } from "./pacing.js";
import { StreamList, linkTo } from "./stream-list.js";
import { StreamView } from "./stream-view.js";

const STREAM_LINK = /^#\/([A-Za-z0-9][A-Za-z0-9_.-]{0,127})$/;
const COMPILING =
  "The service is still compiling its kernels, as it does once after it is installed. " +
  "The first batch waits for that, which may take a minute.";

const list = new StreamList(route);
const demo = new Demo(render);
let view = null;
let isCompiling = false;

/** Opens the stream that the URL names, or else the first in the list. */
function route() {
  let name = STREAM_LINK.exec(location.hash)?.[1];
  if (!name && list.streams?.length) {
    name = list.streams[0].name;
    history.replaceState(null, "", linkTo(name));
  }
  if (name !== view?.name) {
    view?.close();
    view = name ? new StreamView(name, render) : null;
    document.title = name ? `${name} · driftmeans` : "driftmeans";
  }
  render();
}

function render() {
  const isEmpty = !view && list.streams?.length === 0;
  byId("welcome").hidden = !isEmpty;
  byId("stream").hidden = !view;
  if (isEmpty) showCommand(byId("welcome-command"), "first");
  list.render(view?.name, view?.seq);
  renderConnection();
  renderDemo(isEmpty);
}

function renderConnection() {
  let state = list.error ? "Reconnecting" : list.streams ? "Connected" : "Connecting";
  if (view) state = view.connection;
  if (key.isNeeded) state = "Key needed";
  setText(byId("connection"), state);
  byId("connection").classList.toggle("good", state === "Live" || state === "Connected");

  const hasKeys = key.isNeeded || key.value !== null;
  byId("api-link").hidden = hasKeys; // a link cannot carry the key
  say(byId("key-button"), hasKeys ? (key.isNeeded ? "Enter key" : "Change key") : null);
  const refusal = list.error?.status ? `The service is not ready: ${list.error.message}.` : null;
  say(byId("readiness"), refusal ?? (isCompiling ? COMPILING : null));
}

function renderDemo(isEmpty) {
  const isShown = view?.name === DEMO_STREAM && view.seq !== null;
  say(byId("demo-error"), demo.error);
  byId("demo-offer").hidden = isEmpty || isShown || !list.streams;
  setText(byId("demo-offer"), demo.isRunning ? "Show the demo" : "Run the demo");
  if (!view) return;
  byId("demo-controls").hidden = !isShown;
  setText(byId("demo-toggle"), demo.isRunning ? "Stop the demo" : "Resume the demo");
  byId("demo-toggle").onclick = () => (demo.isRunning ? demo.stop() : demo.start());
  byId("demo-delete").onclick = deleteDemo;
}

function showDemo() {
  location.hash = linkTo(DEMO_STREAM);
  list.refresh();
}

async function deleteDemo() {
  if (!(await demo.delete())) return;
  list.streams = list.streams?.filter(({ name }) => name !== DEMO_STREAM);
  if (view?.name === DEMO_STREAM) history.replaceState(null, "", "#/");
  route();
}

async function awaitKernels() {
  for (;;) {
    const failure = await request("GET", "readyz").then(() => null, (error) => error);
    isCompiling = failure?.message.includes("compiled") ?? false;
    render();
    if (!failure) return;
    await sleep(1500);
  }
}

byId("demo-start").onclick = byId("demo-offer").onclick = () => (demo.isRunning ? showDemo() : demo.start(showDemo));
byId("key-button").onclick = () => key.ask();
key.addEventListener("need", render);
key.addEventListener("change", render);
window.addEventListener("hashchange", route);
route();
awaitKernels();
