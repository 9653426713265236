// The emulator's process. Each line on stdin is a JSON list of commands, [board, name, ...arguments], and gets one line
// back with what has happened on every board since the last. Time passes only in `run`, so every run is repeatable.
import { readSync, writeSync } from 'node:fs';
import { Ads131m04 } from './devices/ads131m04.js';
import { AnalogueInput } from './devices/analogue.js';
import { Encoder } from './devices/encoder.js';
import { Hx711 } from './devices/hx711.js';
import { Stepper } from './devices/stepper.js';
import { HardFault } from './memory.js';
import { Pico } from './pico.js';
import { Timeline } from './timeline.js';

const DEVICES = { Ads131m04, AnalogueInput, Encoder, Hx711, Stepper };
const RELEASED = 2;
// Wired boards take turns. Their pins and PIO keep exact order; their processors are at most this far apart.
const TURN_NS = 2000;
const decode = (text) => Buffer.from(text, 'base64');
const encode = (data) => Buffer.from(data).toString('base64');

const timeline = new Timeline();
const boards = [];

/** A Pico with what is attached to it. Its methods are the commands. */
class Board {
  edges = [];
  devices = [];
  wiredMask = 0;

  create(rom, contents, options) {
    this.pico = new Pico(timeline, decode(rom), decode(contents), options);
    this.pins = this.pico.pins;
    this.watcher = this.pins.listen(0, (changed, levels) => {
      for (let left = changed; left; left &= left - 1) {
        const pin = 31 - Math.clz32(left & -left);
        this.edges.push(timeline.nowNs, pin, (levels >> pin) & 1);
      }
    });
  }

  run(untilNs, stopOnData) {
    const { pico } = this;
    for (const board of boards) board.pico.stopOnData = board.pico.stopped = false;
    pico.stopOnData = stopOnData;
    while (pico.clock.nanos < untilNs && !pico.stopped) {
      pico.runUntil(boards.length > 1 ? Math.min(untilNs, pico.clock.nanos + TURN_NS) : untilNs);
      for (const board of boards) if (board !== this) board.pico.runUntil(pico.clock.nanos);
    }
    for (const board of boards) board.pins.sync();
  }

  power(on) {
    this.pico.setPower(on);
  }

  stall(ns) {
    this.pico.stall(ns);
  }

  misreadFifo(machine, by, ns) {
    this.pico.chip.pio[machine >> 2].machines[machine & 3].misread = { by, untilNs: timeline.nowNs + ns };
  }

  failPowerAtWrite(number) {
    this.pico.fatalWrite = number;
  }

  flash() {
    return encode(this.pico.memory.flash);
  }

  usb(changes) {
    const { pico } = this;
    const replugged = 'plugged' in changes && changes.plugged !== pico.host.plugged;
    Object.assign(pico.host, changes);
    if (pico.chip && replugged) pico.usb.attachmentChanged();
    if (pico.chip) pico.usb.poll();
  }

  send(data) {
    this.usb({ toDevice: Buffer.concat([this.pico.host.toDevice, decode(data)]) });
  }

  setPin = (packed) => {
    const [bit, level] = [1 << (packed >> 2), packed & 3];
    if (level === RELEASED) this.pins.release(bit);
    else this.pins.drive(bit, -level);
  };

  /** Three numbers for each change: time, pin and level. */
  drive(changes) {
    for (let i = 0; i < changes.length; i += 3) timeline.at(changes[i], this.setPin, (changes[i + 1] << 2) | changes[i + 2]);
  }

  watch(mask) {
    this.watcher.mask = mask;
    this.pins.listenedMask |= mask;
    this.pins.tracedMask = mask | this.wiredMask;
    this.pico.chip?.pwmRegisters.refresh();
  }

  /** The level of `pin` drives a pin of another board. */
  wire(pin, toBoard, toPin) {
    const follow = (_, levels) => boards[toBoard].pins.drive(1 << toPin, -((levels >> pin) & 1));
    this.pins.listen(1 << pin, follow);
    follow(0, this.pins.levels);
    this.wiredMask |= 1 << pin;
    this.watch(this.watcher.mask);
  }

  attach(kind, options) {
    this.devices.push(new DEVICES[kind](this.pico, options));
  }

  device(index, method, ...rest) {
    return this.devices[index][method](...rest);
  }

  logInterrupts(on) {
    this.pico.interruptLog = on ? [] : null;
  }

  /** Gives the profile so far, and begins a new one or none. */
  profile(on) {
    const { cpu } = this.pico;
    const sofar = [...(cpu.profile ?? [])];
    cpu.profile = on ? new Map() : null;
    return sofar;
  }

  clockHz(pin) {
    return this.pico.chip?.bank.clockHz(pin) ?? 0;
  }

  registers() {
    return [...this.pico.chip.core.registers];
  }

  read(address, words) {
    return Array.from({ length: words }, (_, i) => this.pico.chip.readUint32(address + 4 * i));
  }

  write(address, words) {
    words.forEach((word, i) => this.pico.chip.writeUint32(address + 4 * i, word));
  }

  news() {
    const { pico, pins } = this;
    const { host } = pico;
    const news = {
      state: [pico.clock.nanos, pico.cpu.cycles, pins.levels, pins.outputMask, pico.chip !== null, pico.boots, pico.flashChip.writes, host.enumerated, host.losses, host.toDevice.length, pico.chip?.clkSys ?? 0],
      devices: this.devices.map((device) => device.report?.()),
    };
    if (host.fromDevice.length) news.data = encode(Buffer.concat(host.fromDevice.splice(0)));
    if (this.edges.length) news.edges = this.edges.splice(0);
    if (pico.interruptLog?.length) news.interrupts = pico.interruptLog.splice(0);
    return news;
  }
}

function answer(line) {
  let result;
  for (const [index, name, ...rest] of JSON.parse(line)) result = (boards[index] ??= new Board())[name](...rest);
  return { result, boards: boards.map((board) => board.news()) };
}

function* lines() {
  const buffer = Buffer.alloc(1 << 16);
  let text = '';
  for (let count; (count = readSync(0, buffer)); ) {
    const pieces = buffer.latin1Slice(0, count).split('\n');
    pieces[0] = text + pieces[0];
    text = pieces.pop();
    yield* pieces;
  }
}

// Ctrl-C in a terminal reaches this process too. It ends when its parent closes the pipe.
process.on('SIGINT', () => {});
for (const line of lines()) {
  let reply;
  try {
    reply = answer(line);
  } catch (error) {
    reply = { error: error instanceof HardFault ? `HardFault: ${error.message}` : error.stack };
  }
  const out = Buffer.from(`${JSON.stringify(reply)}\n`);
  for (let sent = 0; sent < out.length; ) sent += writeSync(1, out, sent);
}
