// One PIO state machine, timed by its divider and delays.
//
// A machine that stalls, or goes round a loop that changes nothing but a count in X or Y, is parked. wake() works
// out exactly where it would be by now, so call it before changing anything that the machine can see.

const [JMP, WAIT, IN, OUT, PUSH_PULL, MOV, IRQ] = [0, 1, 2, 3, 4, 5, 6];
const [AUTOPUSH, AUTOPULL, IN_RIGHT, OUT_RIGHT] = [1 << 16, 1 << 17, 1 << 18, 1 << 19];
const [RX_STALL, TX_STALL] = [1, 1 << 24];
const NONE = -1;
// A loop may hold this many backward jumps before the search for it starts afresh.
const MAX_TURNS = 4;

const lowBits = (count) => (count >= 32 ? -1 : (1 << count) - 1);
const rotateLeft = (value, by) => (value << by) | (value >>> (32 - by));

function reverseBits(value) {
  let reversed = 0;
  for (let i = 0; i < 32; i++) reversed = (reversed << 1) | ((value >>> i) & 1);
  return reversed;
}

class Fifo {
  words = new Int32Array(8);
  head = 0;
  level = 0;
  depth = 4;

  get full() {
    return this.level >= this.depth;
  }

  push(word) {
    this.words[(this.head + this.level++) & 7] = word;
  }

  pull() {
    this.level--;
    const word = this.words[this.head];
    this.head = (this.head + 1) & 7;
    return word;
  }
}

export class Machine {
  enabled = false;
  clockDivider = 0x10000;
  execControl = 0x1f << 12;
  shiftControl = IN_RIGHT | OUT_RIGHT;
  pinControl = 5 << 26;
  tx = new Fifo();
  rx = new Fifo();
  /** An injected fault: until `untilNs`, the low half of each word read from RX is off `by` this much. */
  misread = null;
  pc = 0;
  x = 0;
  y = 0;
  isr = 0;
  osr = 0;
  inCount = 0;
  outCount = 32;
  /** An instruction from EXEC or from the processor, which goes before the program's. */
  inserted = NONE;
  waitingForIrqClear = false;
  jumped = false;

  tickNs = 8.5;
  /** When the next instruction runs, and when the machine next needs attention: later, if it is parked. */
  nextNs = 0.5;
  dueNs = Infinity;
  parked = false;
  loopNs = 0.5;

  /** The state at the start of what may be an idle loop, and what has happened since. */
  mark = { pc: NONE, ns: 0.5, x: 0, y: 0, isr: 0, osr: 0, inCount: 0, outCount: 0 };
  turns = 0;
  hadEffect = false;
  usedX = false;
  usedY = false;
  xPerLoop = 0;
  yPerLoop = 0;
  readMask = 0;
  writeMask = 0;
  readsIrqFlags = false;

  constructor(block, index) {
    this.block = block;
    this.pins = block.pins;
    this.timeline = block.pins.timeline;
    this.index = index;
  }

  setEnabled(enabled) {
    if (enabled && !this.enabled) this.nextNs = this.timeline.nowNs + this.pins.cycleNs;
    this.enabled = enabled;
    this.tickNs = this.pins.cycleNs * ((this.clockDivider >>> 16 || 65536) + ((this.clockDivider >> 8) & 255) / 256);
    this.dueNs = enabled ? this.nextNs : Infinity;
    if (this.dueNs < this.timeline.dueNs) this.timeline.dueNs = this.dueNs;
  }

  restart() {
    this.isr = this.inCount = 0;
    this.outCount = 32;
    this.inserted = NONE;
    this.waitingForIrqClear = false;
    this.nextNs = this.timeline.nowNs + this.pins.cycleNs;
  }

  wake() {
    this.mark.pc = NONE;
    if (!this.parked) return;
    const { nowNs } = this.timeline;
    this.parked = false;
    const loops = Math.max(0, Math.floor((nowNs - this.nextNs) / this.loopNs));
    this.nextNs += loops * this.loopNs;
    this.x = (this.x - loops * this.xPerLoop) | 0;
    this.y = (this.y - loops * this.yPerLoop) | 0;
    while (this.nextNs < nowNs) this.step();
    this.dueNs = this.nextNs;
    if (this.dueNs < this.timeline.dueNs) this.timeline.dueNs = this.dueNs;
  }

  /** Run one instruction, and more while they are due before `untilNs` and touch nothing outside. */
  run(untilNs) {
    if (this.parked) this.wake();
    do {
      const from = this.pc;
      this.timeline.nowNs = this.nextNs;
      this.hadEffect = false;
      const stalled = !this.step();
      if (this.hadEffect) {
        this.mark.pc = NONE;
        break;
      }
      if (stalled) return this.park(this.tickNs, 0, 0, Infinity);
      if (this.pc <= from && this.inserted === NONE && this.parkIfLooping()) return;
    } while (this.nextNs < untilNs);
    this.dueNs = this.nextNs;
  }

  park(loopNs, xPerLoop, yPerLoop, loops) {
    this.parked = true;
    this.loopNs = loopNs;
    this.xPerLoop = xPerLoop;
    this.yPerLoop = yPerLoop;
    this.dueNs = this.nextNs + loops * loopNs;
  }

  parkIfLooping() {
    const { mark } = this;
    if (mark.pc === this.pc) {
      const xPerLoop = (mark.x - this.x) | 0;
      const yPerLoop = (mark.y - this.y) | 0;
      const same = mark.isr === this.isr && mark.osr === this.osr && mark.inCount === this.inCount && mark.outCount === this.outCount;
      if (same && !(xPerLoop && this.usedX) && !(yPerLoop && this.usedY)) {
        // Stop short of zero, where the loop takes another way.
        const loops = Math.floor(Math.min(
          xPerLoop ? ((this.x >>> 0) - 1) / xPerLoop : Infinity,
          yPerLoop ? ((this.y >>> 0) - 1) / yPerLoop : Infinity,
        ));
        if (loops > 1) {
          this.park(this.nextNs - mark.ns, xPerLoop, yPerLoop, loops);
          return true;
        }
      }
    } else if (mark.pc !== NONE && ++this.turns < MAX_TURNS) return false;
    mark.pc = this.pc;
    mark.ns = this.nextNs;
    mark.x = this.x;
    mark.y = this.y;
    mark.isr = this.isr;
    mark.osr = this.osr;
    mark.inCount = this.inCount;
    mark.outCount = this.outCount;
    this.turns = this.readMask = this.writeMask = 0;
    this.usedX = this.usedY = false;
    return false;
  }

  /** One cycle and its delay. False if the instruction stalled. */
  step() {
    const fetched = this.inserted === NONE;
    const op = fetched ? this.block.program[this.pc] : this.inserted;
    if (!this.perform(op)) {
      this.nextNs += this.tickNs;
      return false;
    }
    if (fetched && !this.jumped) this.pc = this.pc === ((this.execControl >> 12) & 31) ? (this.execControl >> 7) & 31 : (this.pc + 1) & 31;
    const delay = this.inserted === NONE ? (op >> 8) & (31 >> (this.pinControl >>> 29)) : 0;
    this.nextNs += this.tickNs * (1 + delay);
    return true;
  }

  /** Execute and side-set, outside time. An inserted instruction that stalls stays inserted. */
  perform(op) {
    const inserted = this.inserted;
    this.inserted = NONE;
    this.jumped = false;
    const done = this.execute(op);
    if (!done) this.inserted = inserted;
    if (this.shiftControl & AUTOPULL && this.outCount >= this.pullThreshold && this.tx.level) this.pull();
    const sideBits = this.pinControl >>> 29;
    const optional = (this.execControl >> 30) & 1;
    if (sideBits && (!optional || op & 0x1000)) {
      this.setPins(op >> (13 - sideBits), (this.pinControl >> 10) & 31, sideBits - optional, this.execControl & (1 << 29));
    }
    if (this.hadEffect) this.block.publish(this);
    return done;
  }

  get pullThreshold() {
    return (this.shiftControl >> 25) & 31 || 32;
  }

  get pushThreshold() {
    return (this.shiftControl >> 20) & 31 || 32;
  }

  pull() {
    this.osr = this.tx.pull();
    this.outCount = 0;
    this.hadEffect = true;
  }

  push() {
    if (!this.rx.full) {
      this.rx.push(this.isr);
      this.hadEffect = true;
    } else this.flag(RX_STALL);
    this.isr = this.inCount = 0;
  }

  /** Note a stall in FDEBUG. Returns false, as a stalled instruction does. */
  flag(stall) {
    this.block.debugFlags |= stall << this.index;
    return false;
  }

  pin(number) {
    this.readMask |= 1 << number;
    return (this.pins.pioInputs >>> number) & 1;
  }

  setPins(value, base, count, directions) {
    const mask = rotateLeft(lowBits(count), base);
    this.writeMask |= mask;
    if (this.block.setPins(this, mask, rotateLeft(value, base), directions)) this.hadEffect = true;
  }

  setIrq(bit, on) {
    if (this.block.setIrqFlags(this, on ? this.block.irqFlags | bit : this.block.irqFlags & ~bit)) this.hadEffect = true;
  }

  irqBit(index) {
    return 1 << (index & 16 ? (index & 4) | ((index + this.index) & 3) : index & 7);
  }

  irqIsSet(index) {
    const { block } = this;
    this.readsIrqFlags = true;
    const fresh = block.irqChangedNs === this.nextNs;
    if (fresh) this.hadEffect = true; // so that it looks again, and does not park
    return (fresh ? block.irqFlagsBefore : block.irqFlags) & this.irqBit(index) ? 1 : 0;
  }

  source(which, count) {
    switch (which) {
      case 0: {
        const base = (this.pinControl >> 15) & 31;
        this.readMask |= rotateLeft(lowBits(count), base);
        return rotateLeft(this.pins.pioInputs, (32 - base) & 31);
      }
      case 1: this.usedX = true; return this.x;
      case 2: this.usedY = true; return this.y;
      case 5: return (this.execControl & 16 ? this.rx : this.tx).level < (this.execControl & 15) ? -1 : 0;
      case 6: return this.isr;
      case 7: return this.osr;
      default: return 0;
    }
  }

  /** The destinations that OUT and MOV share. */
  assign(which, value) {
    switch (which) {
      case 0: case 4: this.setPins(value, this.pinControl & 31, (this.pinControl >> 20) & 63, which); break;
      case 1: this.x = value; this.usedX = true; break;
      case 2: this.y = value; this.usedY = true; break;
      case 5: this.pc = value & 31; this.jumped = true; break;
    }
  }

  holds(condition) {
    switch (condition) {
      case 0: return true;
      case 1: case 2: {
        const zero = this.x === 0;
        if (zero) this.usedX = true;
        if (condition === 1) return zero;
        this.x = (this.x - 1) | 0;
        return !zero;
      }
      case 3: case 4: {
        const zero = this.y === 0;
        if (zero) this.usedY = true;
        if (condition === 3) return zero;
        this.y = (this.y - 1) | 0;
        return !zero;
      }
      case 5: return this.source(1, 32) !== this.source(2, 32);
      case 6: return this.pin((this.execControl >> 24) & 31) === 1;
      default: return this.outCount < this.pullThreshold;
    }
  }

  execute(op) {
    const which = (op >> 5) & 7;
    const index = op & 31;
    const count = index || 32;
    switch (op >> 13) {
      case JMP:
        if (this.holds(which)) this.assign(5, index);
        return true;
      case WAIT: {
        const wanted = which >> 2;
        if ((which & 3) < 2) return this.pin(which & 1 ? (index + (this.pinControl >> 15)) & 31 : index) === wanted;
        if (this.irqIsSet(index) !== wanted) return false;
        this.setIrq(this.irqBit(index), false);
        return true;
      }
      case IN: {
        const pushing = this.shiftControl & AUTOPUSH && this.inCount + count >= this.pushThreshold;
        if (pushing && this.rx.full) return this.flag(RX_STALL);
        const value = this.source(which, count) & lowBits(count);
        if (count === 32) this.isr = value;
        else this.isr = this.shiftControl & IN_RIGHT ? (this.isr >>> count) | (value << (32 - count)) : (this.isr << count) | value;
        this.inCount = Math.min(32, this.inCount + count);
        if (pushing) this.push();
        return true;
      }
      case OUT: {
        if (this.shiftControl & AUTOPULL && this.outCount >= this.pullThreshold) return this.flag(this.tx.level ? 0 : TX_STALL);
        const right = this.shiftControl & OUT_RIGHT;
        const value = (right ? this.osr : this.osr >>> (32 - count)) & lowBits(count);
        this.osr = count === 32 ? 0 : right ? (this.osr >>> count) | 0 : this.osr << count;
        this.outCount = Math.min(32, this.outCount + count);
        if (which === 6) {
          this.isr = value;
          this.inCount = count;
        } else if (which === 7) this.inserted = value & 0xffff;
        else this.assign(which, value);
        return true;
      }
      case PUSH_PULL: {
        const conditional = which & 2;
        const blocking = which & 1;
        if (!(which & 4)) {
          if (conditional && this.inCount < this.pushThreshold) return true;
          if (blocking && this.rx.full) return this.flag(RX_STALL);
          this.push();
        } else if (conditional ? this.outCount < this.pullThreshold : this.shiftControl & AUTOPULL && this.outCount === 0) return true;
        else if (this.tx.level) this.pull();
        else if (blocking) return this.flag(TX_STALL);
        else {
          this.osr = this.source(1, 32);
          this.outCount = 0;
        }
        return true;
      }
      case MOV: {
        if (which === (op & 31) && (which === 1 || which === 2)) return true; // nop, which must not look like a use of Y
        const plain = this.source(op & 7, 32);
        const value = op & 8 ? ~plain : op & 16 ? reverseBits(plain) : plain;
        if (which === 6) {
          this.isr = value;
          this.inCount = 0;
        } else if (which === 7) {
          this.osr = value;
          this.outCount = 0;
        } else if (which === 4) this.inserted = value & 0xffff;
        else this.assign(which, value);
        return true;
      }
      case IRQ:
        if (this.waitingForIrqClear) this.waitingForIrqClear = this.irqIsSet(index) === 1;
        else {
          this.setIrq(this.irqBit(index), !(which & 2));
          this.waitingForIrqClear = (which & 3) === 1;
          this.hadEffect ||= this.waitingForIrqClear;
        }
        return !this.waitingForIrqClear;
      default:
        if (which & 3) this.assign(which, index);
        else this.setPins(index, (this.pinControl >> 5) & 31, (this.pinControl >> 26) & 7, which);
        return true;
    }
  }

  /** An instruction written by the processor runs at once, even on a disabled machine. */
  force(op) {
    this.inserted = op;
    this.waitingForIrqClear = false;
    this.perform(op);
  }

  get forcedIsStalled() {
    return this.inserted !== NONE;
  }
}
