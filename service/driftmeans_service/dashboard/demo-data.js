// The demo's points: a play of 160 steps, which repeats. A batch depends on nothing but its step.

export const CYCLE = 160;
const SPREAD = 0.36;

/** A point that goes round an ellipse once in each cycle. */
function orbit(x, y, width, height, start, turns = 1) {
  return (phase) => {
    const angle = 2 * Math.PI * (start + (turns * phase) / CYCLE);
    return [x + width * Math.cos(angle), y + height * Math.sin(angle)];
  };
}

/** Goes smoothly from 0 at `start` to 1 at `end`. */
function ramp(phase, start, end) {
  const share = Math.min(1, Math.max(0, (phase - start) / (end - start)));
  return share * share * (3 - 2 * share);
}

const host = orbit(9.6, 5, 2.6, 1.3, 0.1);

/** It closes in on the host, travels with it, and leaves on the other side. */
function guest(phase) {
  const [x, y] = host(phase);
  const [before, after] = [1 - ramp(phase, 6, 36), ramp(phase, 62, 100)];
  return [x + 1.5 * before + 1.2 * after, y + 3.4 * before - 2.8 * after];
}

/** Each has its place at a phase, its usual points in a batch, and the spans of phases in which it is there. */
const ACTORS = [
  { place: host, size: 30, spans: [[0, CYCLE]] },
  { place: orbit(3.4, 6.8, 2.6, 1.5, 0.55, -1), size: 26, spans: [[0, CYCLE]] },
  { place: orbit(3.2, 1.8, 2.2, 1.2, 0.3), size: 17, spans: [[0, 28], [32, 120], [130, CYCLE]] },
  { place: guest, size: 18, spans: [[0, 132]] },
  { place: orbit(15.4, 3.4, 1.4, 2.4, 0.62), size: 15, spans: [[14, 58]] },
  { place: orbit(12.8, 5.6, 2.8, 2.8, 0.47), size: 21, spans: [[72, 150]] },
];

/** The body of the batch for a step, which counts from 0. */
export function demoBatch(step) {
  const phase = step % CYCLE;
  const random = generator(step);
  const noise = () => SPREAD * Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
  const points = ACTORS.flatMap(({ place, size, spans }, index) => {
    if (!spans.some(([start, end]) => start <= phase && phase < end)) return [];
    const length = Math.round(size * (1 + 0.25 * Math.sin(2 * Math.PI * ((2 * phase) / CYCLE + index * 0.37))));
    return Array.from({ length }, () => place(phase).map((value) => Number((value + noise()).toFixed(3))));
  });
  return { points, ids: points.map((_, row) => `p${step + 1}-${row}`) };
}

/** Mulberry32, since Math.random takes no seed. */
function generator(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let bits = Math.imul(state ^ (state >>> 15), state | 1);
    bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61);
    return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32;
  };
}
