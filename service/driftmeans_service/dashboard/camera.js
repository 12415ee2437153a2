// The part of the plane that the map shows. It holds still while the data fit, and otherwise glides after them.

const MARGIN = 0.08;
/** The view closes in once the data span less than this share of it. */
const LOOSE = 0.7;

/** The view along one axis. */
class Range {
  middle = null;
  span = null;
  #target = null;

  follow(values) {
    let [low, high] = [Infinity, -Infinity];
    for (const value of values) [low, high] = [Math.min(low, value), Math.max(high, value)];
    const middle = (low + high) / 2;
    const span = Math.max(high - low, Math.abs(middle) * 1e-12);
    const old = this.#target;
    const isInside = old && Math.abs(middle - old.middle) + span / 2 <= old.span * 0.485;
    if (!isInside || span < LOOSE * old.span) this.#target = { middle, span: high > low ? span * (1 + 2 * MARGIN) : 0 };
  }

  /** Moves a share of the way, and says whether there is further to go. Data with no extent get `fallbackSpan`. */
  glide(share, fallbackSpan) {
    const { middle } = this.#target;
    const span = this.#target.span || fallbackSpan || Math.abs(middle) || 1;
    const distance = (Math.abs(middle - this.middle) + Math.abs(span - this.span)) / span;
    const isGliding = this.span !== null && distance > 0.001 && distance < 100;
    this.middle = isGliding ? this.middle + share * (middle - this.middle) : middle;
    this.span = isGliding ? this.span + share * (span - this.span) : span;
    return isGliding;
  }

  get wantedSpan() {
    return this.#target.span;
  }
}

export class Camera {
  #x = new Range();
  #y = new Range();

  follow(places) {
    this.#x.follow(places.map((place) => place[0]));
    this.#y.follow(places.map((place) => place[1]));
  }

  /**
   * Moves a share of the way, and returns the view of an `area` in pixels. If `isSquare`, a unit is as long on both
   * axes, so that round clusters look round.
   */
  glide(share, area, isSquare) {
    const [x, y] = [this.#x, this.#y];
    const moves = [x.glide(share, isSquare && y.wantedSpan / 4), y.glide(share, isSquare && x.wantedSpan / 4)];
    const [width, height] = [area.right - area.left, area.bottom - area.top];
    let [xScale, yScale] = [width / x.span, height / y.span];
    if (isSquare) xScale = yScale = Math.min(xScale, yScale);
    return {
      isMoving: moves.includes(true),
      xLimits: [x.middle - width / xScale / 2, x.middle + width / xScale / 2],
      yLimits: [y.middle - height / yScale / 2, y.middle + height / yScale / 2],
      x: (value) => area.left + width / 2 + (value - x.middle) * xScale,
      y: (value) => area.top + height / 2 - (value - y.middle) * yScale,
    };
  }
}
