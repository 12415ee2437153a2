// A curl line that sends a first batch, with a button to copy it.

import { streamPath, urlOf } from "./api.js";
import { element, setText } from "./dom.js";
import { key } from "./key.js";

const BATCH = '{"points": [[0, 0], [0.2, 0.1], [0.1, 0.3], [9, 9], [9.2, 9.1], [9.1, 8.8]]}';

/** The line names the key's variable, and never the key. */
export function showCommand(box, stream) {
  if (!box.firstChild) {
    const code = element("code");
    const button = element("button", { type: "button", onclick: () => copy(code, button) }, "Copy");
    box.append(code, button);
  }
  const url = urlOf(`${streamPath(stream)}/batches`).href.replaceAll("'", "%27");
  const header = key.value ? ' -H "Authorization: Bearer $DRIFTMEANS_API_KEY"' : "";
  setText(box.firstChild, `curl '${url}'${header} -d '${BATCH}'`);
}

async function copy(code, button) {
  try {
    await navigator.clipboard.writeText(code.textContent);
    button.textContent = "Copied";
  } catch {
    // Only a page from localhost or over TLS has a clipboard.
    getSelection().selectAllChildren(code);
    button.textContent = "Selected";
  }
  setTimeout(() => (button.textContent = "Copy"), 2000);
}
