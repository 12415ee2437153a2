// The clusters that the user points at or has selected, which the map, the timeline and the table share.

/** Raises "hover" and "select". The latter's `detail` is the id that was just added, if any. */
export class Spotlight extends EventTarget {
  hovered = null;
  selected = new Set();

  has(id) {
    return id === this.hovered || this.selected.has(id);
  }

  /** Whether a cluster should fade, to let others stand out. */
  dims(id) {
    return (this.hovered !== null || this.selected.size > 0) && !this.has(id);
  }

  hover(id) {
    if (id === this.hovered) return;
    this.hovered = id;
    this.dispatchEvent(new Event("hover"));
  }

  toggle(id) {
    const isAdded = !this.selected.delete(id);
    if (isAdded) this.selected.add(id);
    this.dispatchEvent(new CustomEvent("select", { detail: isAdded ? id : null }));
  }

  /** Keeps the selected ids that pass a test. */
  keep(test) {
    const kept = new Set([...this.selected].filter(test));
    if (kept.size === this.selected.size) return;
    this.selected = kept;
    this.dispatchEvent(new CustomEvent("select"));
  }

  clear() {
    this.keep(() => false);
  }
}
