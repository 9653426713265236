// Gives the library's SPI blocks, as masters, their time on the wire.
// If the clock pin is traced, every edge is on the pins. If not, words go to devices whole, which is much quicker.
import { FUNCTION } from './pins.js';

const [RX, CS, SCK, TX] = [0, 1, 2, 3];
const [POLARITY, PHASE] = [1 << 6, 1 << 7];
const SSPCR0 = 0;

function pinsOf(block, role) {
  let mask = 0;
  for (let pin = role; pin < 30; pin += 4) if (((pin >> 3) & 1) === block) mask |= 1 << pin;
  return mask;
}

const OUTPUTS = [0, 1].reduce((mask, block) => mask | pinsOf(block, CS) | pinsOf(block, SCK) | pinsOf(block, TX), 0);

class Master {
  received = 0;
  continuing = false;

  constructor(chip, bank, block, devices) {
    this.spi = chip.spi[block];
    this.clock = chip.clock;
    this.bank = bank;
    this.pins = bank.pins;
    this.devices = devices;
    this.masks = [RX, CS, SCK, TX].map((role) => pinsOf(block, role));
    this.finishAlarm = chip.clock.createAlarm(() => this.finish());
    this.set(CS, true);
    this.spi.onTransmit = (word) => this.transmit(word);
    const write = this.spi.writeUint32.bind(this.spi);
    this.spi.writeUint32 = (offset, value) => {
      write(offset, value);
      if (offset === SSPCR0) this.setNow(SCK, value & POLARITY);
    };
  }

  /** The pins that have this role now. */
  wired(role) {
    return this.masks[role] & this.bank.selected[FUNCTION.SPI];
  }

  set(role, high) {
    const levels = this.bank.functionLevels[FUNCTION.SPI];
    this.bank.setOutputs(FUNCTION.SPI, high ? levels | this.masks[role] : levels & ~this.masks[role], OUTPUTS);
  }

  setNow(role, high) {
    this.pins.sync();
    this.set(role, high);
  }

  transmit(word) {
    const { spi, pins } = this;
    pins.sync();
    if (!this.continuing && this.wired(CS)) this.set(CS, false);
    const mode = (spi.control0 & POLARITY ? 2 : 0) | (spi.control0 & PHASE ? 1 : 0);
    const [bits, hz] = [spi.dataBits, spi.clockFrequency];
    const bitNs = 1e9 / hz;
    const leadNs = this.continuing ? 0 : bitNs;
    if (this.wired(SCK) & pins.tracedMask) {
      this.received = 0;
      pins.timeline.at(pins.timeline.nowNs + leadNs, this.halfBit, { word, mode, bitNs, left: 2 * bits });
    } else this.exchangeWhole(word, bits, mode, hz);
    this.finishAlarm.scheduleAt(pins.timeline.nowNs + bits * bitNs + 1.5 * leadNs);
    pins.keepUp();
  }

  exchangeWhole(word, bits, mode, hz) {
    this.received = this.wired(RX) & this.pins.inputs ? (1 << bits) - 1 : 0;
    for (const device of this.devices) {
      const { sclk, din, dout } = device.wiring;
      if (!(this.wired(SCK) & (1 << sclk))) continue;
      const answer = device.exchange(this.wired(TX) & (1 << din) ? word : 0, bits, mode, hz);
      if (answer !== null && this.wired(RX) & (1 << dout)) this.received = answer;
    }
  }

  /** Data changes at the start of a bit and is sampled in its middle. */
  halfBit = (transfer) => {
    const { pins } = this;
    if (pins.bank !== this.bank) return;
    const { word, mode, bitNs, left } = transfer;
    const [idle, phase, middle] = [mode >> 1, mode & 1, left & 1];
    if (middle) this.received = (this.received << 1) | (this.wired(RX) & pins.inputs ? 1 : 0);
    this.set(SCK, left ? idle ^ phase ^ middle : idle);
    if (left && !middle) this.set(TX, (word >> (left / 2 - 1)) & 1);
    if (transfer.left-- > (phase ? 1 : 0)) pins.timeline.at(pins.timeline.nowNs + bitNs / 2, this.halfBit, transfer);
  };

  finish() {
    const { spi } = this;
    this.pins.sync();
    // Only with phase 1 does the block hold its own chip select low from one word to the next.
    this.continuing = !spi.txFIFO.empty && (spi.control0 & PHASE) !== 0;
    if (!this.continuing && this.wired(CS)) this.set(CS, true);
    spi.completeTransmit(this.received);
  }
}

/** Each device has `wiring` (sclk, din, dout) and exchange(word, bits, mode, hz), which gives null if it is not selected. */
export function connectSpi(chip, bank, devices) {
  for (const block of [0, 1]) new Master(chip, bank, block, devices);
}
