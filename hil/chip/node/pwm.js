// PWM, free-running. Edges appear only on traced pins, and a change of settings starts a new period at once.
import { BasePeripheral } from './library.js';
import { ALL_PINS, FUNCTION } from './pins.js';

const [SLICES, SLICE_WORDS, ENABLES] = [8, 5, 0xa0];
const [ENABLED, PHASE_CORRECT, INVERT_A] = [1, 2, 4];

export class Pwm extends BasePeripheral {
  registers = Int32Array.from({ length: 48 }, (_, i) => (i < SLICES * SLICE_WORDS ? [0, 16, 0, 0, 0xffff][i % SLICE_WORDS] : 0));
  levels = 0;
  hz = new Float64Array(30);
  /** The square wave on each traced pin. One that has been replaced stops at its next edge. */
  waves = [];

  constructor(chip, bank) {
    super(chip, 'PWM');
    this.bank = bank;
  }

  /** A pin's period and its time high, or a period of 0 and the level at which it rests. */
  shape(pin) {
    const at = SLICE_WORDS * ((pin >> 1) % SLICES);
    const [control, divider, , compares, top] = this.registers.subarray(at);
    const compare = (compares >>> (16 * (pin & 1))) & 0xffff;
    const inverted = (control & (INVERT_A << (pin & 1))) !== 0;
    if (!(control & ENABLED) || compare === 0 || compare > top) return { periodNs: 0, high: compare > 0 !== inverted };
    const countNs = ((divider < 16 ? 4096 + divider : divider) / 16) * (control & PHASE_CORRECT ? 2 : 1) * (1e9 / this.rp2040.clkSys);
    return { periodNs: (top + 1) * countNs, highNs: (inverted ? top + 1 - compare : compare) * countNs };
  }

  setLevel(pin, high) {
    this.levels = high ? this.levels | (1 << pin) : this.levels & ~(1 << pin);
    this.bank.setOutputs(FUNCTION.PWM, this.levels, ALL_PINS);
  }

  toggle = (wave) => {
    const { pins } = this.bank;
    if (this.waves[wave.pin] !== wave || pins.bank !== this.bank) return;
    wave.high = !wave.high;
    this.setLevel(wave.pin, wave.high);
    pins.timeline.at(pins.timeline.nowNs + (wave.high ? wave.highNs : wave.periodNs - wave.highNs), this.toggle, wave);
  };

  /** Call when a setting, a pin's function or the traced pins have changed. */
  refresh() {
    for (let pin = 0; pin < 30; pin++) {
      const old = this.waves[pin];
      this.waves[pin] = null;
      if (this.bank.functionOf(pin) !== FUNCTION.PWM) continue;
      const shape = this.shape(pin);
      this.hz[pin] = shape.periodNs ? 1e9 / shape.periodNs : 0;
      if (!shape.periodNs || !(this.bank.pins.tracedMask & (1 << pin))) this.setLevel(pin, shape.high);
      else if (old?.periodNs === shape.periodNs && old.highNs === shape.highNs) this.waves[pin] = old;
      else this.toggle((this.waves[pin] = { ...shape, pin, high: false }));
    }
  }

  readUint32(offset) {
    if (offset !== ENABLES) return this.registers[offset >> 2] ?? 0;
    let mask = 0;
    for (let slice = 0; slice < SLICES; slice++) mask |= (this.registers[SLICE_WORDS * slice] & ENABLED) << slice;
    return mask;
  }

  writeUint32(offset, value) {
    const { registers } = this;
    this.bank.pins.sync();
    if (offset !== ENABLES) registers[offset >> 2] = value;
    else for (let slice = 0; slice < SLICES; slice++) registers[SLICE_WORDS * slice] = (registers[SLICE_WORDS * slice] & ~ENABLED) | ((value >> slice) & 1);
    this.refresh();
  }
}
