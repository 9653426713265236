// An HX711 at its two pins. Its input is in counts at channel A, gain 128.
import { noise } from './noise.js';
import { Signal } from './signal.js';

const [DATA_DELAY_NS, POWER_DOWN_NS, SHORTEST_PULSE_NS] = [100, 60e3, 200];
const SETTLING_SAMPLES = 4;
/** The next conversion's scale, by the number of pulses. Channel B is not connected. */
const SCALES = { 25: 1, 26: 0, 27: 0.5 };
const FILTER_POINTS = 16;
const NOISE_COUNTS = 40; // 90 nV rms

export class Hx711 {
  /** The level at which a broken DOUT is stuck, or null. */
  stuck = null;
  counters = { conversions: 0, reads: 0, powerDowns: 0, badPulses: 0 };
  edgeNs = -Infinity;
  /** Counts resets, so that a conversion begun before one is dropped. */
  epoch = 0;

  constructor(pico, { wiring, rateHz, noiseSeed }) {
    this.noise = noiseSeed === null ? () => 0 : noise(noiseSeed);
    this.pins = pico.pins;
    this.timeline = pico.pins.timeline;
    this.wiring = wiring;
    this.periodNs = 1e9 / rateHz;
    this.input = new Signal(1, this.timeline.nowNs);
    this.pins.listen(1 << wiring.sck, (changed, levels) => this.clockEdge((changed & levels) !== 0));
    this.reset();
  }

  reset() {
    this.asleep = this.ready = false;
    this.pulses = 25;
    this.show(1);
    this.timeline.at(this.timeline.nowNs + SETTLING_SAMPLES * this.periodNs, this.convert, ++this.epoch);
  }

  show = (level) => {
    this.level = level;
    this.pins.drive(1 << this.wiring.dout, -(this.stuck ?? level));
  };

  convert = (epoch) => {
    if (epoch !== this.epoch) return;
    const { nowNs } = this.timeline;
    this.timeline.at(nowNs + this.periodNs, this.convert, epoch);
    if (this.pulses > 0 && this.pulses < 25) return; // a read is under way
    if (this.pulses) this.scale = SCALES[this.pulses] ?? 1;
    let sum = 0;
    for (let i = 0; i < FILTER_POINTS; i++) sum += this.input.at(nowNs - ((i + 0.5) * SETTLING_SAMPLES * this.periodNs) / FILTER_POINTS, 0);
    this.code = Math.max(-0x800000, Math.min(0x7fffff, Math.round((this.scale * sum) / FILTER_POINTS + NOISE_COUNTS * this.noise())));
    this.counters.conversions++;
    this.pulses = 0;
    this.ready = true;
    this.show(0);
  };

  clockEdge(rose) {
    const { nowNs } = this.timeline;
    if (nowNs - this.edgeNs < SHORTEST_PULSE_NS) this.counters.badPulses++;
    this.edgeNs = nowNs;
    if (!rose) return this.asleep && this.reset();
    this.timeline.at(nowNs + POWER_DOWN_NS, this.sleepIfStillHigh, nowNs);
    if (!this.ready || ++this.pulses > 27) return this.counters.badPulses++;
    if (this.pulses === 25) this.counters.reads++;
    this.timeline.at(nowNs + DATA_DELAY_NS, this.show, this.pulses > 24 ? 1 : (this.code >> (24 - this.pulses)) & 1);
  }

  sleepIfStillHigh = (roseNs) => {
    if (roseNs !== this.edgeNs) return;
    this.asleep = true;
    this.epoch++;
    this.counters.powerDowns++;
    this.show(1);
  };

  feed(points, stepped) {
    this.input.extend(points, stepped, this.timeline.nowNs, SETTLING_SAMPLES * this.periodNs);
  }

  set({ stuck }) {
    this.stuck = stuck;
    this.show(this.level);
  }

  status() {
    return this.counters;
  }
}
