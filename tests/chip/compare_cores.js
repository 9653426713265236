// Runs Thumb code as translated blocks and on an untouched rp2040js, and prints the differences as JSON:
// every 16-bit encoding alone, then seeded sequences, where dropping unread flags could go wrong.
import { Bus } from '../../hil/chip/node/bus.js';
import { Clock } from '../../hil/chip/node/clock.js';
import { Cpu } from '../../hil/chip/node/cpu.js';
import { RP2040, silentLogger } from '../../hil/chip/node/library.js';
import { BUDGET, CYCLES, Memory, SRAM } from '../../hil/chip/node/memory.js';
import { translate } from '../../hil/chip/node/thumb.js';
import { generator } from './random.js';

const { word, below, pick } = generator(2040);
const [DATA, DATA_BYTES, CODE, SLOT_BYTES, SLOTS] = [SRAM, 0x800, SRAM + 0x1000, 128, 1024];
const AWKWARD = [0, 1, 2, 31, 32, 33, 255, 256, 0x7fffffff, 0x80000000, 0x80000001, 0xfffffffe, 0xffffffff, 0x8000, 0x80];
const UNDEFINED = 0xde00;

const memory = new Memory();
const clock = new Clock();
const cpu = new Cpu(clock, memory);
const ours = new RP2040(clock);
cpu.attach(ours, new Bus(ours, cpu, ours.sio, null));
const theirs = new RP2040();
theirs.logger = silentLogger;
const data = [memory.bytes.subarray(DATA, DATA + DATA_BYTES), theirs.sram.subarray(0, DATA_BYTES)];
data[0].forEach((_, i) => (data[0][i] = word()));
data[1].set(data[0]);

const result = { blocks: 0, instructions: 0, differences: [] };
const stateOf = (core, cycles) => [...core.registers, core.N, core.Z, core.C, core.V, core.PM, cycles].map(Number).join();
const pointer = () => DATA + 4 * below(64);

/** The registers that an instruction takes its address from, as [pointer, offset]. */
function addressing(op) {
  if (op >> 12 === 5) return [(op >> 3) & 7, (op >> 6) & 7];
  if (op >> 12 === 12) return [(op >> 8) & 7];
  return op >> 12 >= 6 && op >> 12 <= 8 ? [(op >> 3) & 7] : [];
}

function compare(start, sources, prepare) {
  const registers = Array.from({ length: 16 }, () => (below(2) ? pick(AWKWARD) : word()));
  [registers[13], registers[15]] = [DATA + 0x200, start];
  prepare(registers);
  const flags = word();
  for (const { core } of [ours, theirs]) {
    core.registers.set(registers);
    core.APSR = flags;
    core.PM = (flags & 1) === 1;
  }
  memory.words[CYCLES >> 2] = 0;
  memory.words[BUDGET >> 2] = 1;
  ours.core.PC = cpu.dispatch();
  let cycles = 0;
  for (const at of sources) {
    if (theirs.core.PC !== at) break;
    const op = theirs.readUint16(at);
    const spent = theirs.core.executeInstruction();
    cycles += spent;
    result.instructions++;
    if (op >> 12 === 13 && spent === 2) break; // a branch that is taken leaves the block
  }
  const [got, expected] = [stateOf(ours.core, memory.words[CYCLES >> 2]), stateOf(theirs.core, cycles)];
  const sameData = Buffer.compare(...data) === 0;
  if ((got !== expected || !sameData) && result.differences.length < 10) {
    result.differences.push({ code: sources.map((at) => memory.halves[at >> 1].toString(16)), registers, got, expected, sameData });
  }
  data[0].set(data[1]);
  result.blocks++;
}

function compareAll(programs, limit, trials, prepare) {
  for (let first = 0; first < programs.length; first += SLOTS) {
    const batch = programs.slice(first, first + SLOTS);
    const starts = batch.map((_, i) => CODE + SLOT_BYTES * i + 2 * below(2));
    memory.halves.fill(UNDEFINED, CODE >> 1, (CODE + SLOT_BYTES * SLOTS) >> 1);
    batch.forEach((program, i) => memory.halves.set(program, starts[i] >> 1));
    theirs.sram.set(memory.bytes.subarray(SRAM, SRAM + theirs.sram.length));
    cpu.forgetAll();
    cpu.install(starts, limit);
    starts.forEach((start, i) => {
      const block = translate(memory.halves, start, limit);
      for (let trial = 0; block && trial < trials; trial++) compare(start, block.sources, (registers) => prepare(registers, batch[i]));
    });
  }
}

const singles = Array.from({ length: 0xe800 }, (_, op) => [op]).filter(([op]) => new Set(addressing(op)).size === addressing(op).length);
for (let i = 0; i < 1000; i++) singles.push([0xf000 | below(0x800), 0xd000 | (word() & 0x2fff)]); // BL
for (let r = 0; r < 13; r++) singles.push([0xf3ef, 0x8010 | (r << 8)], [0xf380 | r, 0x8810]); // MRS and MSR of PRIMASK
singles.push([0xf3bf, 0x8f4f], [0xf3bf, 0x8f5f], [0xf3bf, 0x8f6f]); // barriers
compareAll(singles, 1, 4, (registers, [op]) => addressing(op).forEach((r, i) => (registers[r] = i ? 4 * below(64) : pointer())));

// In sequences, r7 stays a pointer and results go to the other registers.
const to = () => below(7);
const SEQUENCE_OPS = [
  () => (below(0x400) << 3) | to(),
  () => 0x2000 | (below(4) << 11) | (to() << 8) | pick([0, 1, 31, 32, 255, below(256)]),
  () => 0x4000 | (below(128) << 3) | to(),
  () => 0x4000 | (below(128) << 3) | to(),
  () => 0x6000 | (below(0x3000) & 0x3fc0) | (7 << 3) | to(),
  () => 0xb200 | (below(32) << 3) | to(),
  () => 0xd000 | (below(14) << 8) | 0x7f,
];
const sequences = Array.from({ length: 4000 }, () => Array.from({ length: 2 + below(20) }, () => pick(SEQUENCE_OPS)()));
compareAll(sequences, 32, 10, (registers) => (registers[7] = pointer()));
console.log(JSON.stringify(result));
