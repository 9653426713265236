// A PIO block as the processor sees it. It replaces the library's, which is not tied to the system clock.
import { BasePeripheral } from './library.js';
import { ALL_PINS, FUNCTION } from './pins.js';
import { Machine } from './pio_machine.js';

const [CTRL, FSTAT, FDEBUG, FLEVEL, TXF, RXF] = [0, 4, 8, 0xc, 0x10, 0x20];
const [IRQ, IRQ_FORCE, SYNC_BYPASS, PADOUT, PADOE, CFGINFO, PROGRAM] = [0x30, 0x34, 0x38, 0x3c, 0x40, 0x44, 0x48];
const [MACHINES, MACHINE_BYTES, INTR] = [0xc8, 0x18, 0x128];
const [CLKDIV, EXECCTRL, SHIFTCTRL, ADDR, INSTR, PINCTRL] = [0, 4, 8, 12, 16, 20];
const [RX_UNDER, TX_OVER] = [1 << 8, 1 << 16];
const FIRST_IRQ = 7;

export class Pio extends BasePeripheral {
  program = new Uint16Array(32);
  levels = 0;
  directions = 0;
  pinsMoved = false;
  irqFlags = 0;
  /** A machine sees another's change to the flags only in the next cycle. */
  irqFlagsBefore = 0;
  irqChangedNs = -1;
  debugFlags = 0;
  bypassMask = 0;
  enables = [0, 0];
  forces = [0, 0];

  constructor(chip, bank, index) {
    super(chip, `PIO${index}`);
    this.bank = bank;
    this.pins = bank.pins;
    this.index = index;
    this.machines = [0, 1, 2, 3].map((i) => new Machine(this, i));
    for (const machine of this.machines) this.publish(machine);
  }

  get interruptsOn() {
    return (this.enables[0] | this.enables[1]) !== 0;
  }

  wakeAll(except) {
    for (const machine of this.machines) if (machine !== except) machine.wake();
  }

  /** True if anything changed. The pads follow at publish(), so that side-set and OUT act as one. */
  setPins(writer, mask, value, directions) {
    const changed = ((directions ? this.directions : this.levels) ^ value) & mask & ALL_PINS;
    if (!changed) return false;
    for (const machine of this.machines) if (machine !== writer && machine.writeMask & changed) machine.wake();
    if (directions) this.directions ^= changed;
    else this.levels ^= changed;
    this.pinsMoved = true;
    return true;
  }

  setIrqFlags(writer, flags) {
    if (flags === this.irqFlags) return false;
    this.wakeAll(writer);
    const { nowNs } = this.pins.timeline;
    if (nowNs !== this.irqChangedNs) [this.irqChangedNs, this.irqFlagsBefore] = [nowNs, this.irqFlags];
    this.irqFlags = flags;
    return true;
  }

  /** Pass on what a machine has changed: pins, DMA requests and interrupts. */
  publish(machine) {
    if (this.pinsMoved) {
      this.pinsMoved = false;
      this.bank.setOutputs(FUNCTION.PIO0 + this.index, this.levels, this.directions);
    }
    const { dma } = this.rp2040;
    const request = 8 * this.index + machine.index;
    if (machine.tx.full) dma.clearDREQ(request);
    else dma.setDREQ(request);
    if (machine.rx.level) dma.setDREQ(request + 4);
    else dma.clearDREQ(request + 4);
    if (this.interruptsOn) this.checkInterrupts();
  }

  collect(bitsOf) {
    const [a, b, c, d] = this.machines;
    return bitsOf(a) | (bitsOf(b) << 1) | (bitsOf(c) << 2) | (bitsOf(d) << 3);
  }

  get rawInterrupts() {
    return ((this.irqFlags & 15) << 8) | this.collect(({ rx, tx }) => (rx.level ? 1 : 0) | (tx.full ? 0 : 16));
  }

  interrupts(line) {
    return (this.rawInterrupts & this.enables[line]) | this.forces[line];
  }

  checkInterrupts() {
    for (const line of [0, 1]) this.rp2040.setInterrupt(FIRST_IRQ + 2 * this.index + line, this.interrupts(line) !== 0);
  }

  readUint32(offset) {
    this.pins.sync();
    if (offset >= RXF && offset < IRQ) return this.readFifo(this.machines[(offset >> 2) & 3]);
    if (offset >= MACHINES && offset < INTR) {
      return this.readMachine(this.machines[Math.floor((offset - MACHINES) / MACHINE_BYTES)], (offset - MACHINES) % MACHINE_BYTES);
    }
    if (offset > INTR) {
      const line = offset < INTR + 16 ? 0 : 1;
      return [this.enables[line], this.forces[line], this.interrupts(line)][((offset - INTR - 4) >> 2) % 3];
    }
    switch (offset) {
      case CTRL: return this.collect((machine) => (machine.enabled ? 1 : 0));
      case FSTAT: return this.collect(({ rx, tx }) => (rx.full ? 1 : 0) | (rx.level ? 0 : 1 << 8) | (tx.full ? 1 << 16 : 0) | (tx.level ? 0 : 1 << 24));
      case FDEBUG: return this.debugFlags;
      case FLEVEL: return this.machines.reduce((levels, { rx, tx }, i) => levels | ((tx.level | (rx.level << 4)) << (8 * i)), 0);
      case IRQ: return this.irqFlags;
      case SYNC_BYPASS: return this.bypassMask;
      case PADOUT: return this.levels;
      case PADOE: return this.directions;
      case CFGINFO: return 0x200404;
      case INTR: return this.rawInterrupts;
      default: return 0;
    }
  }

  readFifo(machine) {
    if (!machine.rx.level) {
      this.debugFlags |= RX_UNDER << machine.index;
      return 0;
    }
    machine.wake();
    let word = machine.rx.pull();
    const { misread } = machine;
    if (misread && this.pins.timeline.nowNs < misread.untilNs) word = (word & ~0xffff) | ((word + misread.by) & 0xffff);
    this.publish(machine);
    this.pins.keepUp();
    return word;
  }

  readMachine(machine, register) {
    machine.wake();
    this.pins.keepUp();
    switch (register) {
      case CLKDIV: return machine.clockDivider;
      case EXECCTRL: return machine.execControl | (machine.forcedIsStalled ? 1 << 31 : 0);
      case SHIFTCTRL: return machine.shiftControl;
      case ADDR: return machine.pc;
      case INSTR: return this.program[machine.pc];
      default: return machine.pinControl;
    }
  }

  writeUint32(offset, value) {
    this.pins.sync();
    if (offset >= TXF && offset < RXF) this.writeFifo(this.machines[(offset >> 2) & 3], value);
    else if (offset >= MACHINES && offset < INTR) {
      this.writeMachine(this.machines[Math.floor((offset - MACHINES) / MACHINE_BYTES)], (offset - MACHINES) % MACHINE_BYTES, value | 0);
    } else {
      this.wakeAll();
      this.writeShared(offset, value | 0);
      this.checkInterrupts();
    }
    this.pins.keepUp();
  }

  writeFifo(machine, word) {
    machine.wake();
    if (machine.tx.full) this.debugFlags |= TX_OVER << machine.index;
    else machine.tx.push(word);
    this.publish(machine);
  }

  writeShared(offset, value) {
    const { pins } = this;
    if (offset === CTRL) {
      for (const machine of this.machines) {
        if (value & (0x10 << machine.index)) machine.restart();
        machine.setEnabled((value & (1 << machine.index)) !== 0);
      }
      pins.setMachines(this.rp2040.pio.flatMap((block) => block.machines).filter((machine) => machine.enabled));
    } else if (offset === FDEBUG) this.debugFlags &= ~this.rawWriteValue;
    else if (offset === IRQ) this.irqFlags &= ~this.rawWriteValue;
    else if (offset === IRQ_FORCE) this.irqFlags |= value & 255;
    else if (offset === SYNC_BYPASS) {
      this.bypassMask = value;
      pins.bypassMask = this.rp2040.pio[0].bypassMask | this.rp2040.pio[1].bypassMask;
    } else if (offset >= PROGRAM && offset < MACHINES) this.program[(offset - PROGRAM) >> 2] = value;
    else if (offset > INTR) {
      const register = [this.enables, this.forces][((offset - INTR - 4) >> 2) % 3];
      if (register) register[offset < INTR + 16 ? 0 : 1] = value & 0xfff;
    }
  }

  writeMachine(machine, register, value) {
    machine.wake();
    if (register === CLKDIV) {
      machine.clockDivider = value;
      machine.setEnabled(machine.enabled);
    } else if (register === EXECCTRL) machine.execControl = value & 0x7fffffff;
    else if (register === PINCTRL) machine.pinControl = value;
    else if (register === INSTR) machine.force(value & 0xffff);
    else if (register === SHIFTCTRL) {
      if ((value ^ machine.shiftControl) >>> 30) {
        [machine.tx.depth, machine.rx.depth] = [[4, 4], [8, 0], [0, 8], [0, 0]][value >>> 30];
        machine.tx.level = machine.rx.level = 0;
      }
      machine.shiftControl = value;
      this.publish(machine);
    }
  }
}
