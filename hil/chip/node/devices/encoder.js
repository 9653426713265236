// A quadrature encoder with an index. It follows a path, and makes one edge for each whole count that it crosses.

const [A_OF_PHASE, B_OF_PHASE] = [0b0110, 0b1100]; // forwards is AB = 00, 10, 11, 01

export class Encoder {
  /** The level at which a broken line is stuck, or null. */
  stuck = { a: null, b: null, index: null };
  swapped = false;
  /** Flat: a time and a position, again and again. The shaft is between the points at `at` and `at + 2`. */
  path = [];
  at = 0;
  moving = false;
  /** A single index pulse: the count that it waits for, and whether it is on. */
  pulseCount = null;
  pulsing = false;

  constructor(pico, { wiring, countsPerRev, indexCounts, position }) {
    this.pins = pico.pins;
    this.timeline = pico.pins.timeline;
    this.countsPerRev = countsPerRev;
    this.indexCounts = indexCounts;
    this.bits = [wiring.a, wiring.b, wiring.index].map((pin) => (pin === null ? 0 : 1 << pin));
    this.position = position;
    this.count = Math.floor(position);
    this.show();
  }

  show() {
    const { count, countsPerRev, stuck, bits } = this;
    const [a, b] = [(A_OF_PHASE >> (count & 3)) & 1, (B_OF_PHASE >> (count & 3)) & 1];
    const index = this.pulsing || (countsPerRev && count - countsPerRev * Math.floor(count / countsPerRev) < this.indexCounts) ? 1 : 0;
    const levels = (-(stuck.a ?? (this.swapped ? b : a)) & bits[0]) | (-(stuck.b ?? (this.swapped ? a : b)) & bits[1]) | (-(stuck.index ?? index) & bits[2]);
    this.pins.drive(bits[0] | bits[1] | bits[2], levels);
  }

  set({ swapped = this.swapped, ...stuck }) {
    this.swapped = swapped;
    Object.assign(this.stuck, stuck);
    this.show();
  }

  move(points) {
    this.path = (this.moving ? this.path.slice(this.at) : [Math.min(this.timeline.nowNs, points[0]), this.position]).concat(points);
    this.at = 0;
    this.position = points.at(-1);
    if (!this.moving) this.planEdge();
  }

  pulseIndex(count, fromNs, byNs) {
    this.timeline.at(fromNs, () => {
      this.pulseCount = count;
      this.pulsing = false;
      this.show();
    });
    this.timeline.at(byNs, () => {
      if (this.pulseCount !== count) return;
      this.pulseCount = null;
      this.pulsing = true;
      this.show();
    });
  }

  planEdge() {
    const { path, count } = this;
    for (this.moving = true; this.at + 2 < path.length; this.at += 2) {
      const { at } = this;
      const to = path[at + 3];
      if (to >= count && to < count + 1) continue;
      const from = path[at + 1];
      const fraction = ((to < count ? count : count + 1) - from) / (to - from);
      return this.timeline.at(path[at] + fraction * (path[at + 2] - path[at]), this.edge, to < count ? -1 : 1);
    }
    this.moving = false;
  }

  edge = (direction) => {
    this.count += direction;
    this.pulsing = this.count === this.pulseCount;
    if (this.pulsing) this.pulseCount = null;
    this.show();
    this.planEdge();
  };
}
