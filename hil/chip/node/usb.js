// The USB controller in device mode, and a host that enumerates it and talks to its CDC port.
// Unlike the library's, this host takes time on the wire, can stop reading, and can be unplugged.
import { BasePeripheral } from './library.js';

const IRQ_USB = 5;
const [SOF_RD, SIE_CTRL, SIE_STATUS, BUFF_STATUS, EP_ABORT, EP_ABORT_DONE] = [0x48, 0x4c, 0x50, 0x58, 0x60, 0x64];
const [INTR, INTE, INTF, INTS] = [0x8c, 0x90, 0x94, 0x98];
const PULL_UP = 1 << 16;
const STATUS = { VBUS: 1, SUSPENDED: 1 << 4, CONNECTED: 1 << 16, SETUP: 1 << 17, BUS_RESET: 1 << 19 };
const INTERRUPT = { BUFFER: 1 << 4, BUS_RESET: 1 << 12, SUSPEND: 1 << 14, SETUP: 1 << 16, FRAME: 1 << 17 };
const [LENGTH, AVAILABLE, FULL] = [0x3ff, 1 << 10, 1 << 15];
const DOUBLE_BUFFERED = 1 << 30;
const BUFFER_CONTROL = 0x80;
const PACKET_BYTES = 64;
const FRAME_NS = 1e6;
// Far quicker than a real host, which takes hundreds of milliseconds.
const [ATTACH_NS, SETTLE_NS] = [2e6, 0.3e6];

/** At 12 Mbit/s, with token, handshake and gaps. */
const wireNs = (bytes) => Math.round(((bytes + 13) * 8000) / 12);

/** The host's side. It outlives reboots. */
export class UsbHost {
  plugged = true;
  reading = true;
  dtr = false;
  toDevice = Buffer.alloc(0);
  fromDevice = [];
  /** The serial port exists. */
  enumerated = false;
  /** Counts the times that the port has vanished. */
  losses = 0;

  lose() {
    if (this.enumerated) {
      this.losses++;
      this.dtr = false;
      this.toDevice = Buffer.alloc(0);
    }
    this.enumerated = false;
  }
}

export class Usb extends BasePeripheral {
  registers = new Int32Array(64);
  status = STATUS.VBUS;
  buffersDone = 0;
  frameStarted = false;
  /** Endpoints are numbered as in BUFF_STATUS: 2n is IN, 2n + 1 is OUT. */
  dataIn = -1;
  dataOut = -1;
  dtrSent = false;
  /** The control transfer under way, and the generator that issues them. */
  transfer = null;
  script = null;

  constructor(chip, host, onData) {
    super(chip, 'USB');
    this.host = host;
    this.onData = onData;
    this.ram = chip.usbDPRAM;
    this.ramWords = new Int32Array(this.ram.buffer);
    const { clock } = chip;
    this.scriptAlarm = clock.createAlarm(() => this.continueScript());
    this.frameAlarm = clock.createAlarm(() => this.startFrame());
    this.packetAlarm = clock.createAlarm(() => this.finishPacket());
    this.packetEndpoint = -1;
  }

  get attached() {
    return this.host.plugged && (this.registers[SIE_CTRL >> 2] & PULL_UP) !== 0;
  }

  /** The cable or the pull-up has changed. */
  attachmentChanged() {
    for (const alarm of [this.scriptAlarm, this.frameAlarm, this.packetAlarm]) alarm.cancel();
    this.host.lose();
    this.transfer = this.script = null;
    this.dtrSent = false;
    // The Pico cannot sense VBUS, so a pulled cable looks like a bus that has gone quiet.
    this.start(this.attached ? this.enumerate() : this.suspend(), this.attached ? ATTACH_NS : 3 * FRAME_NS);
  }

  start(script, delayNs) {
    this.script = script;
    this.scriptAlarm.schedule(delayNs);
  }

  *suspend() {
    this.raise(STATUS.SUSPENDED);
  }

  *enumerate() {
    this.raise(STATUS.BUS_RESET | STATUS.CONNECTED);
    this.startFrame();
    yield null;
    yield [0x00, 5, 1, 0, 0]; // SET_ADDRESS
    const descriptors = yield [0x80, 6, 0x200, 0, 1023]; // GET_DESCRIPTOR: configuration
    let inData = false;
    for (let at = 0; at < descriptors.length; at += descriptors[at]) {
      const [, kind, address, , , interfaceClass] = descriptors.slice(at, at + 6);
      if (kind === 4) inData = interfaceClass === 10;
      if (kind === 5 && inData) this[address & 0x80 ? 'dataIn' : 'dataOut'] = 2 * (address & 15) + (address & 0x80 ? 0 : 1);
    }
    yield [0x00, 9, 1, 0, 0]; // SET_CONFIGURATION
    this.host.enumerated = true;
    yield* this.sendLineState();
  }

  *sendLineState() {
    while (this.dtrSent !== this.host.dtr) {
      this.dtrSent = this.host.dtr;
      yield [0x21, 0x22, this.dtrSent ? 3 : 0, 0, 0]; // SET_CONTROL_LINE_STATE
    }
  }

  continueScript() {
    const { value: request, done } = this.script.next(this.transfer?.received);
    this.transfer = null;
    if (done) {
      this.script = null;
      this.poll();
    } else if (request === null) this.scriptAlarm.schedule(ATTACH_NS);
    else {
      const [type, code, ...fields] = request;
      this.ram.set([type, code, ...fields.flatMap((field) => [field & 255, field >> 8])]);
      this.transfer = { received: [], statusEndpoint: type & 0x80 ? 1 : 0 };
      this.raise(STATUS.SETUP);
    }
  }

  startFrame() {
    this.frameStarted = true;
    this.frameAlarm.schedule(FRAME_NS);
    this.checkInterrupt();
  }

  raise(status) {
    this.status |= status;
    this.checkInterrupt();
  }

  get rawInterrupts() {
    const { status } = this;
    return (
      (this.buffersDone ? INTERRUPT.BUFFER : 0) |
      (this.frameStarted ? INTERRUPT.FRAME : 0) |
      (status & STATUS.BUS_RESET ? INTERRUPT.BUS_RESET : 0) |
      (status & STATUS.SUSPENDED ? INTERRUPT.SUSPEND : 0) |
      (status & STATUS.SETUP ? INTERRUPT.SETUP : 0)
    );
  }

  get interrupts() {
    return (this.rawInterrupts & this.registers[INTE >> 2]) | this.registers[INTF >> 2];
  }

  checkInterrupt() {
    this.rp2040.setInterrupt(IRQ_USB, this.interrupts !== 0);
  }

  readUint32(offset) {
    switch (offset) {
      case SOF_RD:
        this.frameStarted = false;
        this.checkInterrupt();
        return Math.floor(this.rp2040.clock.nanos / FRAME_NS) & 0x7ff;
      case SIE_STATUS: return this.status;
      case BUFF_STATUS: return this.buffersDone;
      case EP_ABORT_DONE: return this.registers[EP_ABORT >> 2];
      case INTR: return this.rawInterrupts;
      case INTS: return this.interrupts;
      default: return this.registers[offset >> 2] ?? 0;
    }
  }

  writeUint32(offset, value) {
    const wasAttached = this.attached;
    if (offset === SIE_STATUS) this.status &= ~this.rawWriteValue | STATUS.VBUS | STATUS.CONNECTED;
    else if (offset === BUFF_STATUS) this.buffersDone &= ~this.rawWriteValue;
    else this.registers[offset >> 2] = value;
    if (this.attached !== wasAttached) this.attachmentChanged();
    this.checkInterrupt();
  }

  ramWritten(offset) {
    if (offset >= BUFFER_CONTROL && offset < 2 * BUFFER_CONTROL) this.poll();
  }

  control(endpoint) {
    return this.ramWords[(BUFFER_CONTROL >> 2) + endpoint];
  }

  hostWants(endpoint) {
    if (endpoint < 0 || !(this.control(endpoint) & AVAILABLE)) return false;
    if (endpoint < 2) return this.transfer !== null && this.scriptAlarm.ns === Infinity;
    const { host } = this;
    if (!host.enumerated) return false;
    return endpoint === this.dataIn ? host.reading && this.dtrSent : host.toDevice.length > 0 && !this.script;
  }

  /** Put the next packet on the wire, if both sides are ready for one. */
  poll() {
    if (this.packetAlarm.ns !== Infinity || !this.attached) return;
    // What was written before the port was closed still goes out.
    const closing = !this.host.dtr && this.host.toDevice.length > 0;
    if (this.host.enumerated && !this.script && this.dtrSent !== this.host.dtr && !closing) this.start(this.sendLineState(), 0);
    const data = this.packetEndpoint === this.dataIn ? [this.dataOut, this.dataIn] : [this.dataIn, this.dataOut];
    const endpoint = [0, 1, ...data].find((candidate) => this.hostWants(candidate));
    if (endpoint === undefined) return;
    this.packetEndpoint = endpoint;
    const control = this.control(endpoint);
    const bytes = endpoint & 1 ? Math.min(this.host.toDevice.length, PACKET_BYTES) : (control & LENGTH) + ((control >> 16) & LENGTH);
    this.packetAlarm.schedule(wireNs(bytes));
  }

  finishPacket() {
    const endpoint = this.packetEndpoint;
    if (this.hostWants(endpoint)) {
      const setup = endpoint < 2 ? 0x100 : this.ramWords[endpoint];
      let control = this.control(endpoint);
      const first = this.exchange(endpoint, setup & 0xffc0, control & 0xffff);
      const both = setup & DOUBLE_BUFFERED && (control >> 16) & AVAILABLE && (first & LENGTH) === PACKET_BYTES;
      control = first | ((both ? this.exchange(endpoint, (setup & 0xffc0) + PACKET_BYTES, control >>> 16) : control >>> 16) << 16);
      this.ramWords[(BUFFER_CONTROL >> 2) + endpoint] = control;
      this.buffersDone |= 1 << endpoint;
      this.checkInterrupt();
      if (endpoint === this.transfer?.statusEndpoint) this.scriptAlarm.schedule(SETTLE_NS);
    }
    this.poll();
  }

  /** Move one buffer, and return its new control bits. */
  exchange(endpoint, at, control) {
    const { host } = this;
    if (endpoint & 1) {
      const length = endpoint === 1 ? 0 : Math.min(control & LENGTH, host.toDevice.length);
      this.ram.set(host.toDevice.subarray(0, length), at);
      host.toDevice = host.toDevice.subarray(length);
      return (control & ~(AVAILABLE | LENGTH)) | FULL | length;
    }
    const packet = this.ram.slice(at, at + (control & LENGTH));
    if (endpoint === 0) this.transfer.received.push(...packet);
    else if (packet.length) {
      host.fromDevice.push(packet);
      this.onData();
    }
    return control & ~(AVAILABLE | FULL);
  }
}
