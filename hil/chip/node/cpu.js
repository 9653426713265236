// The processor. Hot code runs as WebAssembly; rp2040js's core runs the rest and takes the exceptions.
import { FlashCache, isCached } from './cache.js';
import * as m from './memory.js';
import { IN_BURST, translate } from './thumb.js';
import { and, callTable, compile, forever, ge, isZero, leave, load, local, or, setLocal, when } from './wasm.js';

const [CYCLES, BUDGET, HELD_BACK, PC] = [m.CYCLES >> 2, m.BUDGET >> 2, m.HELD_BACK >> 2, (m.REGISTERS >> 2) + 15];
const [WFE, WFI, SEV] = [0xbf20, 0xbf30, 0xbf40];
const MAX_BLOCKS = 65536;
const MAX_SLICE_CYCLES = 1 << 24;
// Translating a block costs about as much as interpreting it this often.
const HOT_VISITS = 60;
// Each module has a fixed cost, so hot blocks wait for company, but not for more than this many slow visits.
const BATCH_PATIENCE = 300;

/** The library's core, keeping its registers and flags where translated code has them. */
function sharingCore(Core, { wasm, words }) {
  const [N, Z, C, V, PM] = [m.FLAG_N, m.FLAG_Z, m.FLAG_C, m.FLAG_V, m.PRIMASK].map((address) => address >> 2);
  return class extends Core {
    registers = new Uint32Array(wasm.buffer, m.REGISTERS, 16);
    get N() { return words[N] < 0; }
    set N(on) { words[N] = on ? -1 : 0; }
    get Z() { return words[Z] === 0; }
    set Z(on) { words[Z] = on ? 0 : 1; }
    get C() { return words[C] !== 0; }
    set C(on) { words[C] = on ? 1 : 0; }
    get V() { return words[V] < 0; }
    set V(on) { words[V] = on ? -1 : 0; }
    get PM() { return words[PM] !== 0; }
    set PM(on) { words[PM] = on ? 1 : 0; }
  };
}

export class Cpu {
  cycleNs = 8;
  sliceStartNs = 0;
  sleeping = false;
  /** Until then the processor executes nothing and takes no interrupt. */
  stalledUntilNs = 0;
  busyCycles = 0;
  /** While not null: cycles, by the address of the block that spent them, plus 1 if it was in an interrupt. */
  profile = null;

  constructor(clock, memory, { translating = true, flashMissCycles = 0 } = {}) {
    this.cache = flashMissCycles ? new FlashCache(memory, flashMissCycles) : null;
    this.memory = memory;
    this.words = memory.words;
    this.halves = memory.halves;
    this.bytes = memory.bytes;
    this.clock = clock;
    this.translating = translating;
    this.table = new WebAssembly.Table({ element: 'anyfunc', initial: 1 });
    this.imports = {
      memory: memory.wasm,
      read: (address, access) => this.readFromBlock(address, access),
      write: (address, value, access) => this.writeFromBlock(address, value, access),
    };
    const [pc, block] = [local(0), local(1)];
    const over = or(ge(load[4](m.CYCLES), load[4](m.BUDGET)), and(pc, m.NOT_MEMORY));
    const dispatcher = [
      setLocal(pc, load[4](PC * 4)),
      forever([
        when(over, leave(pc)),
        setLocal(block, load[2](pc, m.BLOCK_MAP)),
        when(isZero(block), leave(pc)),
        setLocal(pc, callTable(block)),
      ]),
    ];
    [this.dispatch] = compile([dispatcher], { ...this.imports, table: this.table });
    this.starts = [];
    this.forgetAll();
    clock.onEarlierAlarm = (ns) => this.endSliceBy(ns);
  }

  /** Replace the core of a chip that has just been reset. `bus` has read(address, size), write(address, value, size). */
  attach(chip, bus) {
    this.bus = bus;
    this.cache?.flush();
    this.sleeping = false;
    this.stalledUntilNs = 0;
    this.words.fill(0, m.REGISTERS >> 2, HELD_BACK + 1);
    this.Core ??= sharingCore(chip.core.constructor, this.memory);
    this.core = chip.core = new this.Core(chip);
  }

  forgetAll() {
    for (const start of this.starts) this.halves[(start + m.BLOCK_MAP) >> 1] = 0;
    this.bytes.fill(0, m.SRAM + m.CODE_MAP, m.SRAM + m.CODE_MAP + m.SRAM_BYTES);
    this.starts = [];
    this.blocksOfWord = new Map();
    this.visits = new Map();
    this.waiting = [];
    this.patience = BATCH_PATIENCE;
  }

  /** An SRAM word that holds translated code is being written. */
  forget(word) {
    for (const start of this.blocksOfWord.get(word)) {
      this.halves[(start + m.BLOCK_MAP) >> 1] = 0;
      this.visits.delete(start);
    }
    this.blocksOfWord.delete(word);
    this.bytes[word + m.CODE_MAP] = 0;
  }

  install(starts, limit) {
    if (this.starts.length + starts.length >= MAX_BLOCKS) this.forgetAll();
    const blocks = starts.map((start) => translate(this.halves, start, limit, this.cache)).filter(Boolean);
    const missing = this.starts.length + blocks.length + 1 - this.table.length;
    if (missing > 0) this.table.grow(missing + 4096);
    compile(blocks.map((block) => block.code), this.imports).forEach((compiled, i) => {
      const [start] = blocks[i].sources;
      const index = this.starts.push(start);
      this.table.set(index, compiled);
      this.halves[(start + m.BLOCK_MAP) >> 1] = index;
      for (const at of blocks[i].sources.filter((source) => source >= m.SRAM)) {
        this.guard(at & -4, start);
        if (this.halves[at >> 1] >= 0xf000) this.guard((at + 2) & -4, start);
      }
    });
  }

  guard(word, start) {
    if (!this.blocksOfWord.has(word)) this.blocksOfWord.set(word, new Set());
    this.blocksOfWord.get(word).add(start);
    this.bytes[word + m.CODE_MAP] = 1;
  }

  noteVisit(pc) {
    const visits = (this.visits.get(pc) ?? 0) + 1;
    this.visits.set(pc, visits);
    if (visits === HOT_VISITS) this.waiting.push(pc);
    if (visits >= HOT_VISITS && this.waiting.length && --this.patience <= 0) {
      this.install(this.waiting.splice(0));
      this.patience = BATCH_PATIENCE;
    }
  }

  get nowNs() {
    return this.sliceStartNs + this.words[CYCLES] * this.cycleNs;
  }

  endSliceBy(ns) {
    const cycles = Math.ceil((ns - this.sliceStartNs) / this.cycleNs);
    if (cycles < this.words[BUDGET]) this.words[BUDGET] = cycles;
  }

  endSlice() {
    this.words[BUDGET] = 0;
  }

  /** Bring the peripherals up to an access from a block, and charge what it takes beyond the one cycle of SRAM. */
  beginAccess(address, access, writing) {
    this.clock.advanceTo(this.nowNs + (access >> 4) * this.cycleNs);
    if (!(access & IN_BURST)) this.words[CYCLES] += this.core.cyclesIO(address, writing) - 1;
  }

  readFromBlock(address, access) {
    this.beginAccess(address, access, false);
    const value = this.bus.read(address, access & 7);
    if (this.core.interruptsUpdated) this.endSlice();
    return value | 0;
  }

  writeFromBlock(address, value, access) {
    this.beginAccess(address, access, true);
    this.bus.write(address, value, access & 7);
    if (this.core.interruptsUpdated) this.endSlice();
  }

  /** Interpret up to the next jump, or the next translated block. */
  interpret() {
    const { core } = this;
    for (;;) {
      const pc = this.words[PC] & -2;
      const op = this.halves[pc >> 1];
      if (isCached(pc)) this.cache?.read(pc);
      if (op === SEV) {
        // The library's SEV does nothing, but the SDK relies on it to wake its own next WFE.
        core.eventRegistered = true;
        this.words[PC] += 2;
        this.words[CYCLES] += 1;
        return;
      }
      if (op === WFE || op === WFI) {
        this.sleeping = op === WFI || !core.eventRegistered;
        if (op === WFE) core.eventRegistered = false;
        if (this.sleeping) this.endSlice();
        this.words[PC] += 2;
        this.words[CYCLES] += 2;
        return;
      }
      this.clock.advanceTo(this.nowNs);
      if (core.interruptsUpdated) return this.endSlice();
      const cycles = core.executeInstruction();
      this.words[CYCLES] += cycles;
      if (core.interruptsUpdated) return this.endSlice();
      const next = this.words[PC];
      if (next !== pc + (op >= 0xf000 ? 4 : 2) || this.words[CYCLES] >= this.words[BUDGET] || this.halves[(next + m.BLOCK_MAP) >> 1]) return;
    }
  }

  takeInterrupts() {
    const { core } = this;
    if (core.interruptsUpdated) {
      const pending = core.pendingInterrupts & core.enabledInterrupts || core.pendingPendSV || core.pendingSystick;
      if (pending || core.pendingSVCall || core.pendingNMI) {
        this.sleeping = false;
        if (core.checkForInterrupts()) this.words[PC] &= -2;
      }
      core.interruptsUpdated = false;
      this.words[HELD_BACK] = pending && core.PM ? 1 : 0;
    }
  }

  /** Run until `untilNs`, the next alarm, a change in the interrupts, or sleep, whichever is first. */
  runSlice(untilNs) {
    const { clock, core } = this;
    const endNs = Math.min(untilNs, clock.nextAlarmNs);
    if (this.stalledUntilNs > clock.nanos) return clock.advanceTo(Math.min(endNs, this.stalledUntilNs));
    this.sliceStartNs = clock.nanos;
    if (this.words[HELD_BACK]) core.interruptsUpdated = true;
    this.takeInterrupts();
    if (this.sleeping) return clock.advanceTo(endNs);
    this.words[BUDGET] = Math.min(MAX_SLICE_CYCLES, Math.ceil((endNs - clock.nanos) / this.cycleNs));
    const profiledPc = this.profile ? this.words[PC] + (core.IPSR ? 1 : 0) : null;
    if (profiledPc !== null) this.words[BUDGET] = 1;
    while (this.words[CYCLES] < this.words[BUDGET]) {
      const pc = (this.words[PC] = this.dispatch());
      if (pc & m.NOT_MEMORY) {
        if (pc >>> 28 !== 15 || !core.IPSR) throw new m.HardFault(`jump to ${m.hex(pc)}`);
        core.BXWritePC(pc | 1);
        break;
      }
      if (this.words[CYCLES] >= this.words[BUDGET]) break;
      if (this.translating) this.noteVisit(pc);
      this.interpret();
    }
    if (profiledPc !== null) this.profile.set(profiledPc, (this.profile.get(profiledPc) ?? 0) + this.words[CYCLES]);
    this.busyCycles += this.words[CYCLES];
    this.sliceStartNs = this.nowNs;
    this.words[CYCLES] = 0;
    clock.advanceTo(this.sliceStartNs);
  }

  /** Cycles executed since the emulator started, sleep not counted. */
  get cycles() {
    return this.busyCycles + this.words[CYCLES];
  }
}
