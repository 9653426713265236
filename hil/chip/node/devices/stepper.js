// A step/dir drive's input: it counts rising edges, and notes the tightest timing that it has met.

export class Stepper {
  position = 0;
  /** Flat: the time of each step and the position after it. */
  steps = [];
  shortestNs = { high: Infinity, low: Infinity, setup: Infinity, hold: Infinity };
  roseNs = -Infinity;
  fellNs = -Infinity;
  turnedNs = -Infinity;

  constructor(pico, { wiring, forwardLevel }) {
    const { pins } = pico;
    const [step, direction] = [1 << wiring.step, 1 << wiring.direction];
    pins.listen(step | direction, (changed, levels) => {
      const { nowNs } = pins.timeline;
      if (changed & direction) {
        this.note('hold', nowNs - this.roseNs);
        this.turnedNs = nowNs;
      }
      if (changed & step & levels) {
        this.note('low', nowNs - this.fellNs);
        this.note('setup', nowNs - this.turnedNs);
        this.roseNs = nowNs;
        this.position += (levels & direction ? 1 : 0) === forwardLevel ? 1 : -1;
        this.steps.push(nowNs, this.position);
      } else if (changed & step) {
        this.note('high', nowNs - this.roseNs);
        this.fellNs = nowNs;
      }
    });
  }

  note(name, ns) {
    if (ns < this.shortestNs[name]) this.shortestNs[name] = ns;
  }

  report() {
    return this.steps.length ? this.steps.splice(0) : undefined;
  }

  timing() {
    return this.shortestNs;
  }
}
