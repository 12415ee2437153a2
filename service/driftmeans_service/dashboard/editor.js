// Renaming and merging clusters, and telling the user when the service refuses.

import { ApiError } from "./api.js";
import { byId, element, handleDialog, say, setText } from "./dom.js";
import { count, number, shorten, title } from "./format.js";

export class Editor {
  #follower;
  #spotlight;
  #error = byId("edit-error");

  constructor(follower, spotlight) {
    this.#follower = follower;
    this.#spotlight = spotlight;
    byId("unselect").onclick = () => spotlight.clear();
    byId("merge").onclick = () => this.#offerMerge();
    spotlight.addEventListener("select", () => {
      const { size } = spotlight.selected;
      byId("unselect").hidden = size === 0;
      byId("merge").disabled = size < 2;
      setText(byId("merge"), size < 2 ? "Merge" : `Merge ${count(size, "cluster")}`);
    });
  }

  rename(id, name) {
    return this.#attempt(`Cluster ${id} was not renamed`, () => this.#follower.rename(id, name));
  }

  #offerMerge() {
    const [dialog, heir] = [byId("merge-dialog"), byId("heir")];
    const { model } = this.#follower;
    const ids = [...this.#spotlight.selected];
    const clusters = ids.map((id) => model.describe(id)).sort((a, b) => b.total - a.total);
    const label = (cluster) => `${shorten(title(cluster), 40)} (total ${number(cluster.total)})`;
    heir.replaceChildren(...clusters.map((cluster) => element("option", { value: cluster.id }, label(cluster))));
    setText(byId("merge-title"), `Merge ${count(ids.length, "cluster")}`);
    handleDialog(dialog, () =>
      this.#attempt("The clusters were not merged", async () => {
        if (model !== this.#follower.model) throw new ApiError(409, "the stream was deleted or replaced");
        await this.#follower.merge(ids, Number(heir.value));
        this.#spotlight.clear();
      }),
    );
    dialog.showModal();
  }

  async #attempt(failure, edit) {
    say(this.#error, null);
    try {
      await edit();
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      const isUnknown = error.status === 0 || error.status >= 500;
      say(this.#error, `${isUnknown ? "The edit may not have been made" : failure}: ${error.message}.`);
    }
  }
}
