// The chip's side of the pins: function select, pads, pin interrupts, SIO, and the clocks that a pin can carry.
import { BasePeripheral } from './library.js';
import { ALL_PINS, FUNCTION } from './pins.js';

const IRQ_IO_BANK0 = 13;
const [INTR, INTE, INTF, INTS] = [0xf0, 0x100, 0x110, 0x120];
const CLOCK_OUTPUT_OF_PIN = { 21: 0, 23: 1, 24: 2, 25: 3 };

/** The four settings of an override field, as masks over all pins. */
class Override {
  invert = 0;
  low = 0;
  high = 0;

  set(bit, setting) {
    this.invert = (this.invert & ~bit) | (setting === 1 ? bit : 0);
    this.low = (this.low & ~bit) | (setting === 2 ? bit : 0);
    this.high = (this.high & ~bit) | (setting === 3 ? bit : 0);
  }

  apply(levels) {
    return ((levels ^ this.invert) & ~this.low) | this.high;
  }
}

export class IoBank extends BasePeripheral {
  control = new Int32Array(30).fill(0x1f);
  pads = new Int32Array(30).fill(0x56);
  /** For each function: the pins that select it, and the levels and directions it gives them. */
  selected = new Int32Array(32);
  functionLevels = new Int32Array(32);
  functionDirections = new Int32Array(32);
  outOverride = new Override();
  directionOverride = new Override();
  inOverride = new Override();
  inputEnabled = ALL_PINS;
  outputDisabled = 0;
  rose = 0;
  fell = 0;
  enables = new Int32Array(4);
  forces = new Int32Array(4);
  interruptsOn = false;

  constructor(chip, pins) {
    super(chip, 'IO_BANK0');
    this.pins = pins;
    pins.bank = this;
  }

  functionOf(pin) {
    return this.control[pin] & 31;
  }

  setOutputs(source, levels, directions) {
    this.functionLevels[source] = levels;
    this.functionDirections[source] = directions;
    this.route();
  }

  route() {
    let levels = 0;
    let directions = 0;
    for (let source = FUNCTION.SPI; source <= FUNCTION.PIO1; source++) {
      levels |= this.functionLevels[source] & this.selected[source];
      directions |= this.functionDirections[source] & this.selected[source];
    }
    this.pins.outputLevels = this.outOverride.apply(levels);
    this.pins.outputMask = this.directionOverride.apply(directions) & ~this.outputDisabled;
    this.pins.update();
  }

  inputsFrom(levels) {
    return this.inOverride.apply(levels & this.inputEnabled);
  }

  latchEdges(changed, inputs) {
    this.rose |= changed & inputs;
    this.fell |= changed & ~inputs;
    if (this.interruptsOn) this.checkInterrupt();
  }

  /** Four bits for each of eight pins: low, high, fell, rose. */
  rawInterrupts(group) {
    let value = 0;
    for (let i = 0, pin = 8 * group; i < 8 && pin < 30; i++, pin++) {
      const level = (this.pins.inputs >> pin) & 1;
      value |= ((1 << level) | (((this.fell >> pin) & 1) << 2) | (((this.rose >> pin) & 1) << 3)) << (4 * i);
    }
    return value;
  }

  interrupts(group) {
    return (this.enables[group] && this.rawInterrupts(group) & this.enables[group]) | this.forces[group];
  }

  checkInterrupt() {
    this.rp2040.setInterrupt(IRQ_IO_BANK0, !!(this.interrupts(0) | this.interrupts(1) | this.interrupts(2) | this.interrupts(3)));
  }

  readUint32(offset) {
    this.pins.sync();
    if (offset < INTR) {
      const pin = offset >> 3;
      if (offset & 4) return this.control[pin];
      const { inputs, levels, outputMask, outputLevels } = this.pins;
      const at = (mask, position) => ((mask >> pin) & 1) << position;
      return at(inputs, 19) | at(levels, 17) | at(outputMask, 13) | at(outputMask, 12) | at(outputLevels, 9) | at(outputLevels, 8);
    }
    const group = (offset >> 2) & 3;
    switch (offset & ~15) {
      case INTR: return this.rawInterrupts(group);
      case INTE: return this.enables[group];
      case INTF: return this.forces[group];
      case INTS: return this.interrupts(group);
      default: return 0;
    }
  }

  writeUint32(offset, value) {
    this.pins.sync();
    const group = (offset >> 2) & 3;
    if (offset < INTR) {
      if (offset & 4) this.select(offset >> 3, value);
    } else if (offset < INTE) {
      for (let i = 0; i < 8; i++) {
        this.fell &= ~(((this.rawWriteValue >> (4 * i + 2)) & 1) << (8 * group + i));
        this.rose &= ~(((this.rawWriteValue >> (4 * i + 3)) & 1) << (8 * group + i));
      }
    } else if (offset < INTS) {
      (offset < INTF ? this.enables : this.forces)[group] = value;
      this.interruptsOn = this.enables.some(Boolean);
    }
    this.checkInterrupt();
    this.pins.keepUp();
  }

  select(pin, control) {
    const bit = 1 << pin;
    this.selected[this.functionOf(pin)] &= ~bit;
    this.control[pin] = control;
    this.selected[this.functionOf(pin)] |= bit;
    this.outOverride.set(bit, (control >> 8) & 3);
    this.directionOverride.set(bit, (control >> 12) & 3);
    this.inOverride.set(bit, (control >> 16) & 3);
    this.rp2040.pwmRegisters.refresh();
    this.route();
  }

  setPad(pin, value) {
    this.pins.sync();
    const withBit = (mask, position) => (mask & ~(1 << pin)) | (((value >> position) & 1) << pin);
    this.pads[pin] = value;
    this.pins.pullUpMask = withBit(this.pins.pullUpMask, 3);
    this.inputEnabled = withBit(this.inputEnabled, 6);
    this.outputDisabled = withBit(this.outputDisabled, 7);
    this.route();
  }

  /** The frequency that PWM or a clock output puts on a pin, or 0. */
  clockHz(pin) {
    const chip = this.rp2040;
    if (this.functionOf(pin) === FUNCTION.PWM) return chip.pwmRegisters.hz[pin];
    if (this.functionOf(pin) !== FUNCTION.CLOCK || !(pin in CLOCK_OUTPUT_OF_PIN)) return 0;
    const [control, divider] = [0, 4].map((offset) => chip.clocks.readUint32(12 * CLOCK_OUTPUT_OF_PIN[pin] + offset));
    const { pllSys, pllUsb } = chip;
    const sources = { 0: pllSys.frequency, 3: pllUsb.frequency, 5: chip.xoscFreq, 6: chip.clkSys, 7: pllUsb.frequency, 8: pllUsb.frequency, 10: chip.clocks.refFreq };
    return control & 0x800 && divider >= 256 ? ((sources[(control >> 5) & 15] ?? 0) * 256) / divider : 0;
  }
}

export class Pads extends BasePeripheral {
  constructor(chip, bank) {
    super(chip, 'PADS_BANK0');
    this.bank = bank;
  }

  readUint32(offset) {
    return this.bank.pads[(offset >> 2) - 1] ?? 0;
  }

  writeUint32(offset, value) {
    if (offset >= 4 && offset <= 0x78) this.bank.setPad((offset >> 2) - 1, value);
  }
}

/** The GPIO registers of SIO. The divider, spin locks and interpolators stay with the library. */
export class Sio {
  levels = 0;
  directions = 0;

  constructor(chip, bank) {
    this.rest = chip.sio;
    this.bank = bank;
  }

  read(offset) {
    switch (offset) {
      case 0x04:
        this.bank.pins.sync();
        return this.bank.pins.inputs;
      case 0x10: return this.levels;
      case 0x20: return this.directions;
      case 0x50: return 3; // Core 1 is absent. Its FIFO is always ready, and answers 0 as a core in reset does.
      case 0x58: return 0;
      default: return this.rest.readUint32(offset);
    }
  }

  write(offset, value) {
    if (offset >= 0x50 && offset <= 0x58) return;
    if (offset < 0x10 || offset >= 0x30) return this.rest.writeUint32(offset, value >>> 0);
    const old = offset < 0x20 ? this.levels : this.directions;
    const kind = (offset >> 2) & 3;
    const updated = (kind === 0 ? value : kind === 1 ? old | value : kind === 2 ? old & ~value : old ^ value) & ALL_PINS;
    if (updated === old) return;
    if (offset < 0x20) this.levels = updated;
    else this.directions = updated;
    this.bank.pins.sync();
    this.bank.setOutputs(FUNCTION.SIO, this.levels, this.directions);
    this.bank.pins.keepUp();
  }
}
