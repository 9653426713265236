// One board's 30 pins: who drives them, and who listens.

export const ALL_PINS = 0x3fffffff;
export const FUNCTION = { SPI: 1, PWM: 4, SIO: 5, PIO0: 6, PIO1: 7, CLOCK: 8 };
const SYNCHRONISER_CYCLES = 2;
// While an interrupt or DMA waits on the timeline, it is caught up as things happen, but no more often than this.
const EAGER_NS = 256;

export class Pins {
  cycleNs = 8;
  /** What the outside drives. The chip's own outputs win over it, and it wins over the pulls. */
  drivenMask = 0;
  drivenLevels = 0;
  /** The voltage on each pad, what the chip reads there, and the same after PIO's synchronisers. */
  levels = 0;
  inputs = 0;
  pioInputs = 0;
  /** Each has a `mask`, and changed(changedMask, levels). */
  listeners = [];
  listenedMask = 0;
  /** The pins that are watched or wired. SPI and PWM put their edges only on these, as the edges are many. */
  tracedMask = 0;
  /** Pins that their device changes only in events of announce(), and the times of those still to come. */
  announcedMask = 0;
  announcedNs = [];

  constructor(clock, timeline) {
    this.timeline = timeline;
    this.clock = clock;
    this.eagerAlarm = clock.createAlarm(() => this.sync());
    this.reset();
  }

  /** The chip's side, as after a reset: every pin undriven, with its pull-down. */
  reset() {
    this.setMachines([]);
    this.bank = null;
    this.interruptsWait = () => false;
    /** The state machines that a DMA channel waits on. */
    this.awaitedMachines = [];
    this.bypassMask = 0;
    this.outputMask = this.outputLevels = this.pullUpMask = 0;
    this.update();
  }

  setMachines(machines) {
    this.machines = machines;
    this.timeline.replaceMachines(this, machines);
  }

  listen(mask, changed) {
    const listener = { mask, changed };
    this.listeners.push(listener);
    this.listenedMask |= mask;
    return listener;
  }

  /** Drive the pins of `mask` from outside, now. */
  drive(mask, levels) {
    this.drivenMask |= mask;
    this.drivenLevels = (this.drivenLevels & ~mask) | (levels & mask);
    this.update();
  }

  release(mask) {
    this.drivenMask &= ~mask;
    this.update();
  }

  update() {
    const outside = (this.drivenLevels & this.drivenMask) | (this.pullUpMask & ~this.drivenMask);
    const levels = (this.outputLevels & this.outputMask) | (outside & ~this.outputMask);
    const changed = levels ^ this.levels;
    this.levels = levels;
    const inputs = this.bank ? this.bank.inputsFrom(levels) : levels;
    if (inputs !== this.inputs) this.inputsChanged(inputs);
    if (changed & this.listenedMask) {
      for (const listener of this.listeners) if (changed & listener.mask) listener.changed(changed & listener.mask, levels);
    }
  }

  inputsChanged(inputs) {
    const changed = inputs ^ this.inputs;
    this.inputs = inputs;
    this.bank?.latchEdges(changed, inputs);
    if (changed & this.bypassMask) this.showToPio((this.pioInputs & ~this.bypassMask) | (inputs & this.bypassMask));
    const seenNs = this.timeline.nowNs + SYNCHRONISER_CYCLES * this.cycleNs;
    if (changed & this.announcedMask) this.announce(seenNs, this.synchronised, inputs);
    else this.timeline.at(seenNs, this.synchronised, inputs);
  }

  synchronised = (inputs) => this.showToPio((inputs & ~this.bypassMask) | (this.inputs & this.bypassMask));

  showToPio(inputs) {
    const changed = inputs ^ this.pioInputs;
    for (const machine of this.machines) if (changed & machine.readMask) machine.wake();
    this.pioInputs = inputs;
  }

  /** Catch up with the processor. */
  sync() {
    this.timeline.advanceTo(this.clock.nanos);
    this.keepUp();
  }

  /** As timeline.at(), for an event that may change an announced pin. */
  announce(ns, action, argument) {
    this.timeline.at(ns, action, argument);
    const { announcedNs } = this;
    while (announcedNs.length && announcedNs[0] < this.timeline.nowNs) announcedNs.shift();
    let i = announcedNs.length;
    for (; i > 0 && announcedNs[i - 1] > ns; i--) announcedNs[i] = announcedNs[i - 1];
    announcedNs[i] = ns;
  }

  /** The next time at which something could happen that an interrupt or DMA waits for. */
  get awaitedNs() {
    const { awaitedMachines, announcedNs, timeline } = this;
    if (this.interruptsWait()) return timeline.dueNs;
    if (!awaitedMachines.length) return Infinity;
    let ns = Infinity;
    for (let i = announcedNs.length - 1; i >= 0 && announcedNs[i] > timeline.nowNs; i--) ns = announcedNs[i];
    for (const machine of awaitedMachines) {
      if (machine.readMask & ~this.announcedMask || machine.readsIrqFlags) return timeline.dueNs;
      if (machine.dueNs < ns) ns = machine.dueNs;
    }
    return ns;
  }

  /** Call after any change that can bring the next event forward. */
  keepUp() {
    const ns = Math.max(this.awaitedNs + 1, this.timeline.nowNs + EAGER_NS);
    if (ns < this.eagerAlarm.ns) this.eagerAlarm.scheduleAt(ns);
  }
}
