// A voltage on one of the pins of the chip's own converter.
import { noise } from './noise.js';
import { Signal } from './signal.js';

const [FIRST_PIN, REFERENCE_VOLTS, CODES] = [26, 3.3, 4096];
const NOISE_CODES = 2.8; // rms, from the data sheet's 8.7 effective bits
const [PULL_DOWN, PULL_UP, PULL_OHM] = [1 << 2, 1 << 3, 50e3];

export class AnalogueInput {
  open = false;

  constructor(pico, { pin, sourceOhm, noiseSeed }) {
    this.noise = noiseSeed === null ? () => 0 : noise(noiseSeed);
    this.pico = pico;
    this.pin = pin;
    this.sourceOhm = sourceOhm;
    this.input = new Signal(1, pico.clock.nanos);
    pico.analogueInputs[pin - FIRST_PIN] = this;
  }

  feed(points, stepped) {
    this.input.extend(points, stepped, this.pico.clock.nanos, 0);
  }

  set(changes) {
    Object.assign(this, changes);
  }

  /** A pad's pull loads the source. With the wire cut and no pull, the pin floats to the worst place: the top. */
  convert() {
    const pad = this.pico.chip.bank.pads[this.pin];
    const [pulled, pullVolts] = [pad & (PULL_DOWN | PULL_UP), pad & PULL_DOWN ? 0 : REFERENCE_VOLTS];
    const share = this.open ? 0 : pulled ? PULL_OHM / (PULL_OHM + this.sourceOhm) : 1;
    const volts = share * this.input.at(this.pico.clock.nanos, 0) + (1 - share) * pullVolts;
    return Math.max(0, Math.min(CODES - 1, Math.round((volts / REFERENCE_VOLTS) * CODES + NOISE_CODES * this.noise())));
  }
}
