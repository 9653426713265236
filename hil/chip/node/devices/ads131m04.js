// An ADS131M04 at its pins: frames, commands, registers, the two-sample FIFO, DRDY and SYNC/RESET.
import { ANSI, CCITT, crc16 } from '../crc.js';
import { CHANNELS, Converter } from './ads131m04_converter.js';

const [ID, STATUS, MODE, CLOCK, GAIN, CFG] = [0, 1, 2, 3, 4, 6];
const RESET_VALUES = { [ID]: 0x2403, [MODE]: 0x0510, [CLOCK]: 0x0f0e, [CFG]: 0x0600 };
const [NULL, RESET, STANDBY, WAKEUP, LOCK, UNLOCK, RREG, WREG] = [0, 0x11, 0x22, 0x33, 0x555, 0x655, 0xa000, 0x6000];
const RESET_ANSWER = 0xff24;
const [INPUT_CRC, ANSI_CRC, TIMEOUT, PULSED_DRDY, GLOBAL_CHOP] = [1 << 12, 1 << 11, 1 << 4, 1, 1 << 8];
const [LOCKED, RESYNCHRONISED, CRC_ERROR] = [1 << 15, 1 << 14, 1 << 12];
const [FRAME_WORDS, FIFO_DEPTH] = [6, 2];
const [RESET_CLOCKS, TIMEOUT_CLOCKS, PULSE_CLOCKS] = [2048, 32768, 4];
const [POWER_ON_NS, RESET_NS, CLOCK_POLL_NS] = [250e3, 5e3, 100e3];
const [MIN_CLOCK_HZ, MAX_CLOCK_HZ, MAX_SPI_HZ] = [0.3e6, 8.4e6, 25e6];

export class Ads131m04 {
  /** `stuck` is the level of a broken DOUT, or null. `corrupt` counts frames still to be damaged; -1 is all. */
  faults = { stuck: null, corrupt: 0, stopped: false, frozen: false };
  counters = { conversions: 0, frames: 0, resets: 0, samplesLost: 0, staleReads: 0 };
  /** Counts restarts of the conversions, so that one begun earlier is dropped. */
  epoch = 0;
  frame = null;
  lastBit = 0;
  syncFellNs = null;

  constructor(pico, { wiring, clockHz, noiseSeed }) {
    const { pins } = pico;
    this.pico = pico;
    this.pins = pins;
    this.timeline = pins.timeline;
    this.wiring = wiring;
    this.ownClockHz = clockHz;
    this.converter = new Converter(this.timeline.nowNs, noiseSeed);
    const onEdge = (pin, action) => pin !== null && pins.listen(1 << pin, (changed, levels) => action((changed & levels) !== 0));
    onEdge(wiring.cs, (rose) => rose && this.deselect());
    onEdge(wiring.sclk, (rose) => this.clockEdge(rose));
    onEdge(wiring.sync, (rose) => this.syncEdge(rose));
    if (wiring.drdy !== null) pins.announcedMask |= 1 << wiring.drdy;
    pico.spiDevices.push(this);
    pico.powerListeners.push((on) => on && this.reset(POWER_ON_NS));
    this.reset(POWER_ON_NS);
  }

  /** 0 if there is no clock that it can run on. */
  get clockHz() {
    const hz = this.wiring.clkin === null ? this.ownClockHz : (this.pico.chip?.bank.clockHz(this.wiring.clkin) ?? 0);
    return hz >= MIN_CLOCK_HZ && hz <= MAX_CLOCK_HZ ? hz : 0;
  }

  get listening() {
    const { cs } = this.wiring;
    return this.timeline.nowNs >= this.deafUntilNs && (cs === null || !((this.pins.levels >> cs) & 1));
  }

  reset(takesNs = RESET_NS) {
    this.registers = Uint16Array.from({ length: 64 }, (_, address) => RESET_VALUES[address] ?? 0);
    this.flags = 0;
    this.standby = false;
    this.latest = [0, 0, 0, 0];
    this.frame = null;
    /** The answer to the last command: a list of words, or null for STATUS. */
    this.answer = [RESET_ANSWER];
    this.deafUntilNs = this.timeline.nowNs + takesNs;
    this.counters.resets++;
    this.applyGains();
    this.restart();
  }

  restart() {
    this.fifo = [];
    this.showReady(1);
    this.planConversion(++this.epoch);
  }

  applyGains() {
    const { [GAIN]: gains, [CLOCK]: clock } = this.registers;
    this.converter.setGains(CHANNELS.map((channel) => ((clock >> (8 + channel)) & 1) << ((gains >> (4 * channel)) & 7)), this.timeline.nowNs);
  }

  get osr() {
    return 128 << ((this.registers[CLOCK] >> 2) & 7);
  }

  planConversion = (epoch) => {
    if (epoch !== this.epoch) return;
    const { clockHz, timeline } = this;
    if (!clockHz) return this.pins.announce(timeline.nowNs + CLOCK_POLL_NS, this.planConversion, epoch);
    const config = this.registers[CFG];
    const modulatorClocks = config & GLOBAL_CHOP ? (2 << ((config >> 9) & 15)) + 3 * this.osr : this.osr;
    this.clockNs = 1e9 / clockHz;
    this.pins.announce(timeline.nowNs + (2 * modulatorClocks - PULSE_CLOCKS) * this.clockNs, this.beforeConversion, epoch);
  };

  get converting() {
    return !this.standby && !this.faults.stopped && this.clockHz > 0;
  }

  /** An unread sample's DRDY goes high for a moment, so that the next one has its falling edge. */
  beforeConversion = (epoch) => {
    if (epoch !== this.epoch) return;
    if (this.converting) this.showReady(1);
    this.pins.announce(this.timeline.nowNs + PULSE_CLOCKS * this.clockNs, this.convert, epoch);
  };

  convert = (epoch) => {
    if (epoch !== this.epoch) return;
    const { nowNs } = this.timeline;
    if (this.converting) {
      if (!this.faults.frozen || !this.converted) this.converted = this.converter.convert(nowNs, this.osr, 2 * this.clockNs);
      if (this.fifo.push(this.converted) > FIFO_DEPTH) {
        this.fifo.shift();
        this.counters.samplesLost++;
      }
      this.counters.conversions++;
      this.showReady(0);
      if (this.registers[MODE] & PULSED_DRDY) this.pins.announce(nowNs + PULSE_CLOCKS * this.clockNs, this.showReady, 1);
    }
    this.planConversion(epoch);
  };

  showReady = (level) => this.wiring.drdy !== null && this.pins.drive(1 << this.wiring.drdy, -level);

  syncEdge(rose) {
    const { nowNs } = this.timeline;
    if (!rose) this.syncFellNs = nowNs;
    else if (this.syncFellNs === null || ((nowNs - this.syncFellNs) * this.clockHz) / 1e9 >= RESET_CLOCKS) this.reset();
    else {
      this.flags |= RESYNCHRONISED;
      this.restart();
    }
  }

  readRegister(address) {
    if (address !== STATUS) return this.registers[address] ?? 0;
    const value = this.flags | (this.registers[MODE] & 0x0f00) | (this.fifo.length ? (this.registers[CLOCK] >> 8) & 15 : 0);
    this.flags &= LOCKED;
    return value;
  }

  beginFrame() {
    const mode = this.registers[MODE];
    const format = (mode >> 8) & 3;
    const bits = [16, 24, 32, 32][format];
    const polynomial = mode & ANSI_CRC ? ANSI : CCITT;
    const words = (this.answer ?? [this.readRegister(STATUS)]).map((item) => item << (bits - 16));
    const sample = words.length === 1 ? (this.fifo[0] ?? this.latest) : null;
    if (sample) for (const code of sample) words.push([code >> 8, code, code << 8, code][format]);
    words.push(words.reduce((crc, word) => crc16(crc, word, bits, polynomial), 0xffff) << (bits - 16));
    if (this.faults.corrupt) words[1] ^= 1 << (bits - 2);
    if (this.faults.corrupt > 0) this.faults.corrupt--;
    this.frame = { bits, polynomial, words, sample, startNs: this.timeline.nowNs, word: 0, bit: 0, incoming: 0, received: [] };
  }

  bitOut() {
    const { frame } = this;
    const timedOut = frame && this.registers[MODE] & TIMEOUT && this.timeline.nowNs - frame.startNs > TIMEOUT_CLOCKS * this.clockNs;
    if (!frame || timedOut) this.beginFrame();
    const { words, word, bits, bit } = this.frame;
    return this.faults.stuck ?? (word < words.length ? (words[word] >>> (bits - 1 - bit)) & 1 : 0);
  }

  bitIn(level) {
    const { frame } = this;
    if (!frame) return;
    frame.incoming = (frame.incoming << 1) | level;
    if (++frame.bit < frame.bits) return;
    frame.word = frame.received.push(frame.incoming);
    frame.bit = frame.incoming = 0;
    if (frame.word === 1 + CHANNELS.length && frame.sample) this.sampleRead(frame.sample);
    const command = this.item(frame, 0);
    if (frame.word >= Math.max(FRAME_WORDS, frame.words.length, (command & 0xe000) === WREG ? (command & 127) + 3 : 0)) this.endFrame(true);
  }

  sampleRead(sample) {
    if (this.fifo[0] === sample) this.fifo.shift();
    else if (sample === this.latest) this.counters.staleReads++;
    this.latest = sample;
    if (!this.fifo.length) this.showReady(1);
  }

  item({ received, bits }, index) {
    return (received[index] >>> (bits - 16)) & 0xffff;
  }

  deselect() {
    this.endFrame(false);
    if (this.faults.stuck === null) this.pins.release(1 << this.wiring.dout);
  }

  endFrame(whole) {
    const { frame } = this;
    this.frame = null;
    if (!frame?.word) return;
    this.counters.frames++;
    let command = this.item(frame, 0);
    const writing = (command & 0xe000) === WREG;
    const covered = writing ? (command & 127) + 2 : 1;
    const intact = !(this.registers[MODE] & INPUT_CRC) || this.inputCrcHolds(frame, covered);
    if (!intact) this.flags |= CRC_ERROR;
    if ((!intact && !writing) || (this.flags & LOCKED && command !== UNLOCK && (command & 0xe000) !== RREG)) command = NULL;
    this.answer = this.perform(command, frame, whole);
    if (!intact) this.answer = null;
  }

  inputCrcHolds(frame, covered) {
    const crc = frame.received.slice(0, covered).reduce((sum, word) => crc16(sum, word, frame.bits, frame.polynomial), 0xffff);
    return frame.word > covered && crc === this.item(frame, covered);
  }

  perform(command, frame, whole) {
    const [address, count] = [(command >> 7) & 63, (command & 127) + 1];
    if ((command & 0xe000) === RREG) {
      const values = Array.from({ length: count }, (_, i) => this.readRegister(address + i));
      return count === 1 ? values : [command | 0xe000, ...values];
    }
    if ((command & 0xe000) === WREG) {
      const written = Math.min(count, frame.word - 1);
      for (let i = 0; i < written; i++) this.writeRegister(address + i, this.item(frame, 1 + i));
      return written ? [0x4000 | (address << 7) | (written - 1)] : null;
    }
    if (command === RESET && whole) {
      this.reset();
      return this.answer;
    }
    if (command === STANDBY || command === WAKEUP) this.standby = command === STANDBY;
    else if (command === LOCK || command === UNLOCK) this.flags = (this.flags & ~LOCKED) | (command === LOCK ? LOCKED : 0);
    else if (command !== RESET) return null;
    return [command];
  }

  writeRegister(address, value) {
    if (address <= STATUS) return;
    const { osr } = this;
    this.registers[address] = value;
    this.applyGains();
    if (this.osr !== osr) this.restart();
  }

  clockEdge(rose) {
    if (!this.listening) return;
    if (rose) this.pins.drive(1 << this.wiring.dout, -this.bitOut());
    else this.bitIn((this.pins.levels >> this.wiring.din) & 1);
  }

  /** A word from an SPI block. In any mode but 1, or too fast, each bit is read one clock late. */
  exchange(word, bits, mode, hz) {
    if (!this.listening) return null;
    const late = mode !== 1 || hz > MAX_SPI_HZ;
    let answer = 0;
    for (let i = bits - 1; i >= 0; i--) {
      const bit = this.bitOut();
      answer = (answer << 1) | (late ? this.lastBit : bit);
      this.lastBit = bit;
      this.bitIn((word >> i) & 1);
    }
    return answer;
  }

  feed(points, stepped) {
    this.converter.feed(points, stepped, this.timeline.nowNs);
  }

  spike(volts) {
    this.converter.spikeV = volts;
  }

  set(faults) {
    Object.assign(this.faults, faults);
  }

  status() {
    return { ...this.counters, registers: [...this.registers.subarray(0, 8)], clockHz: this.clockHz };
  }
}
