// The service's key, and the dialog that asks for it. It is kept for this tab only, and never put in a URL.

import { byId, handleDialog, say } from "./dom.js";

const ITEM = "driftmeans-key";

/** Raises "change" when it is set, and "need" when the service asks for one. */
class Key extends EventTarget {
  value = null;
  isNeeded = false;
  #dialog = byId("key-dialog");
  #input = this.#dialog.querySelector("input");

  constructor() {
    super();
    try {
      this.value = sessionStorage.getItem(ITEM);
    } catch {
      // Where storage is blocked, a key lasts until the page is left.
    }
    handleDialog(this.#dialog, () => this.#set(this.#input.value.trim()));
  }

  ask(complaint) {
    say(byId("key-error"), complaint);
    if (!this.#dialog.open) this.#dialog.showModal();
  }

  /** Resolves once there is another key to try than the one that was refused. */
  async replace(refused) {
    if (refused !== this.value) return;
    if (!this.isNeeded) {
      this.isNeeded = true;
      this.ask(refused && "That key is wrong.");
      this.dispatchEvent(new Event("need"));
    }
    await new Promise((resolve) => this.addEventListener("change", resolve, { once: true }));
  }

  #set(value) {
    this.value = value;
    this.isNeeded = false;
    this.#input.value = "";
    try {
      sessionStorage.setItem(ITEM, value);
    } catch {
      // As above.
    }
    this.dispatchEvent(new Event("change"));
  }
}

export const key = new Key();
