// Translates a run of Thumb instructions into one WebAssembly function that returns the next address.
// Results and cycle counts are those of rp2040js's core, which still runs cold code and the rare instructions.
import { lineOf } from './cache.js';
import * as m from './memory.js';
import {
  add, and, callRead, callWrite, choose, eq, extend8, extend16, ge, geU, gtU, isZero, leave, leU, load, local, lt, ltU,
  mul, ne, or, rotr, sar, select, setLocal, shl, shr, store, sub, when, xor,
} from './wasm.js';

/** Interrupts are taken between blocks, so this bounds how late one can be. */
const MAX_INSTRUCTIONS = 32;
/** An access, as passed to read() and write(): size in bytes, this bit, and the block's cycles so far from bit 4. */
export const IN_BURST = 8;

const [SP, LR, PC] = [13, 14, 15];
const [A, B, RESULT] = [0, 1, 2].map(local);
const get = (address) => load[4](address);
const put = (address, value) => store[4](address, value);
const reg = (index) => get(m.REGISTERS + 4 * index);
const setReg = (index, value) => put(m.REGISTERS + 4 * index, value);
const [N, Z, C, V] = [m.FLAG_N, m.FLAG_Z, m.FLAG_C, m.FLAG_V].map(get);
const bit = (value, index) => and(shr(value, index), 1);
const listed = (mask) => [0, 1, 2, 3, 4, 5, 6, 7].filter((index) => mask & (1 << index));

const signsAgree = ge(xor(N, V), 0);
const CONDITIONS = [isZero(Z), C, lt(N, 0), lt(V, 0), and(C, ne(Z, 0)), signsAgree, and(signsAgree, ne(Z, 0))];

class Block {
  code = [];
  cycles = 0;
  ended = false;
  /** Where in `code` each flag was last written, if nothing has read it since. */
  unread = new Map();

  /** The cache line that was read last, if that is known. */
  line = null;

  constructor(halves, cache) {
    this.halves = halves;
    this.cache = cache;
  }

  /** Pass a read through the flash cache. The address is a number, or the local A. */
  touch(address) {
    const line = address === A ? null : lineOf(address);
    if (this.cache && (line === null || line !== this.line)) this.emit(this.cache.readCode(address));
    this.line = line;
  }

  emit(...code) {
    this.code.push(code);
  }

  setFlag(flag, value) {
    if (this.unread.has(flag)) this.code[this.unread.get(flag)] = [];
    this.unread.set(flag, this.code.length);
    this.emit(put(flag, value));
  }

  /** Code that leaves for `target`, after `cycles` more. */
  exit(target, cycles) {
    this.unread.clear();
    return [put(m.CYCLES, add(get(m.CYCLES), this.cycles + cycles)), leave(target)];
  }

  end(target, cycles) {
    this.emit(this.exit(target, cycles));
    this.ended = true;
  }

  /** Set N and Z from a value, and keep it in register `to` unless that is null. */
  result(to, value) {
    this.emit(setLocal(RESULT, value), to === null ? [] : setReg(to, RESULT));
    this.setFlag(m.FLAG_N, RESULT);
    this.setFlag(m.FLAG_Z, RESULT);
  }

  operands(a, b) {
    this.emit(setLocal(A, a), setLocal(B, b));
  }

  add(to, a, b, withCarry = false) {
    if (withCarry) this.unread.delete(m.FLAG_C);
    this.operands(a, b);
    this.result(to, withCarry ? add(add(A, B), C) : add(A, B));
    this.setFlag(m.FLAG_C, withCarry ? select(C, leU(RESULT, A), ltU(RESULT, A)) : ltU(RESULT, A));
    this.setFlag(m.FLAG_V, and(xor(A, RESULT), xor(B, RESULT)));
  }

  subtract(to, a, b) {
    this.operands(a, b);
    this.result(to, sub(A, B));
    this.setFlag(m.FLAG_C, geU(A, B));
    this.setFlag(m.FLAG_V, and(xor(A, B), xor(A, RESULT)));
  }

  /** `value` and `carry` are in terms of A, the register, and B, the count. A count of 0 keeps the carry. */
  shiftByRegister(to, by, value, carry) {
    this.unread.delete(m.FLAG_C);
    this.operands(reg(to), and(reg(by), 255));
    this.result(to, value);
    this.setFlag(m.FLAG_C, select(B, carry, C));
  }

  read(size, burst = 0) {
    const slow = callRead(A, size | burst | (this.cycles << 4));
    this.touch(A);
    return choose(and(A, m.NOT_MEMORY | (size - 1)), slow, load[size](A));
  }

  write(size, value, burst = 0) {
    const slow = callWrite(A, value, size | burst | (this.cycles << 4));
    const outside = or(geU(sub(A, m.SRAM), m.SRAM_BYTES), and(A, size - 1));
    return when(choose(outside, 1, load[1](and(A, -4), m.CODE_MAP)), slow, store[size](A, value));
  }

  load(to, address, size, extend = (value) => value) {
    this.emit(setLocal(A, address));
    this.emit(setReg(to, extend(this.read(size))));
    return 2;
  }

  store(from, address, size) {
    this.emit(setLocal(A, address), this.write(size, reg(from)));
    return 2;
  }
}

// Each of the functions below translates one group of encodings and returns its cycles, or 0 if it cannot.

function shiftOrAdd(block, op) {
  const [to, from, count] = [op & 7, reg((op >> 3) & 7), (op >> 6) & 31];
  if (op >> 11 === 3) {
    const other = op & 0x400 ? count & 7 : reg(count & 7);
    if (op & 0x200) block.subtract(to, from, other);
    else block.add(to, from, other);
    return 1;
  }
  block.emit(setLocal(A, from));
  if (op >> 11 === 0) {
    block.result(to, shl(A, count));
    if (count) block.setFlag(m.FLAG_C, bit(A, 32 - count));
  } else {
    block.result(to, op >> 11 === 2 ? sar(A, count || 31) : count ? shr(A, count) : 0);
    block.setFlag(m.FLAG_C, bit(A, (count || 32) - 1));
  }
  return 1;
}

function withImmediate(block, op) {
  const [to, value, kind] = [(op >> 8) & 7, op & 255, (op >> 11) & 3];
  if (kind === 0) block.result(to, value);
  else if (kind === 2) block.add(to, reg(to), value);
  else block.subtract(kind === 1 ? null : to, reg(to), value);
  return 1;
}

function arithmetic(block, op) {
  const [to, by] = [op & 7, (op >> 3) & 7];
  const [a, b] = [reg(to), reg(by)];
  const [short, reaches] = [ltU(B, 32), leU(B, 32)];
  switch ((op >> 6) & 15) {
    case 0: block.result(to, and(a, b)); break;
    case 1: block.result(to, xor(a, b)); break;
    case 2: block.shiftByRegister(to, by, select(short, shl(A, B), 0), and(reaches, bit(A, sub(32, B)))); break;
    case 3: block.shiftByRegister(to, by, select(short, shr(A, B), 0), and(reaches, bit(A, sub(B, 1)))); break;
    case 4: block.shiftByRegister(to, by, sar(A, select(short, B, 31)), bit(A, select(short, sub(B, 1), 31))); break;
    case 5: block.add(to, a, b, true); break;
    case 6: block.add(to, a, xor(b, -1), true); break;
    case 7: block.shiftByRegister(to, by, rotr(A, B), shr(RESULT, 31)); break;
    case 8: block.result(null, and(a, b)); break;
    case 9: block.subtract(to, 0, b); break;
    case 10: block.subtract(null, a, b); break;
    case 11: block.add(null, a, b); break;
    case 12: block.result(to, or(a, b)); break;
    case 13: block.result(to, mul(a, b)); break;
    case 14: block.result(to, and(a, xor(b, -1))); break;
    default: block.result(to, xor(b, -1));
  }
  return 1;
}

function highRegisters(block, op, at) {
  const [to, from, kind] = [((op >> 4) & 8) | (op & 7), (op >> 3) & 15, (op >> 8) & 3];
  const source = (index) => (index === PC ? at + 4 : reg(index));
  if (kind === 3) {
    if (op & 7 || from >= LR + (op & 0x80 ? 0 : 1)) return 0;
    if (op & 0x80) block.emit(setReg(LR, at + 3));
    block.end(and(reg(from), -2), 2);
  } else if (kind === 1) {
    if (to === PC || from === PC) return 0;
    block.subtract(null, reg(to), reg(from));
  } else {
    const value = kind === 0 ? add(source(to), source(from)) : source(from);
    if (to === PC) block.end(and(value, -2), 2);
    else block.emit(setReg(to, to === SP ? and(value, -4) : value));
  }
  return 1;
}

function registerOffset(block, op) {
  const [address, kind] = [add(reg((op >> 3) & 7), reg((op >> 6) & 7)), (op >> 9) & 7];
  const size = [4, 2, 1, 1, 4, 2, 1, 2][kind];
  return kind < 3 ? block.store(op & 7, address, size) : block.load(op & 7, address, size, { 3: extend8, 7: extend16 }[kind]);
}

function immediateOffset(block, op, size) {
  const address = add(reg((op >> 3) & 7), ((op >> 6) & 31) * size);
  return op & 0x800 ? block.load(op & 7, address, size) : block.store(op & 7, address, size);
}

function multiple(block, op) {
  const [base, registers] = [(op >> 8) & 7, listed(op)];
  block.emit(setLocal(A, reg(base)));
  for (const index of registers) {
    block.emit(op & 0x800 ? setReg(index, block.read(4, IN_BURST)) : block.write(4, reg(index), IN_BURST));
    block.emit(setLocal(A, add(A, 4)));
  }
  if (!registers.includes(base)) block.emit(setReg(base, A));
  return 1 + registers.length;
}

/** The stack is taken to be in SRAM and to hold no code. */
function pushOrPop(block, op) {
  const registers = listed(op);
  const [low, all] = [4 * registers.length, 4 * registers.length + (op & 0x100 ? 4 : 0)];
  if (op & 0x800) {
    block.emit(setLocal(A, reg(SP)), registers.map((index, i) => setReg(index, load[4](A, 4 * i))), setReg(SP, add(A, all)));
    if (op & 0x100) block.end(and(load[4](A, low), -2), 3 + registers.length);
  } else {
    block.emit(setLocal(A, sub(reg(SP), all)), registers.map((index, i) => store[4](A, reg(index), 4 * i)), setReg(SP, A));
    if (op & 0x100) block.emit(store[4](A, reg(LR), low));
  }
  return 1 + registers.length;
}

/** Write PRIMASK, and end the slice if that lets an interrupt in. */
function setMask(block, value, next, cycles) {
  block.emit(put(m.PRIMASK, value));
  block.emit(when(gtU(get(m.HELD_BACK), get(m.PRIMASK)), [put(m.BUDGET, 0), block.exit(next, cycles)]));
  return cycles;
}

function miscellaneous(block, op, at) {
  const [to, from] = [op & 7, reg((op >> 3) & 7)];
  const swapped = or(and(shr(from, 8), 0x00ff00ff), and(shl(from, 8), 0xff00ff00));
  const value = {
    0xb200: extend16(from), 0xb240: extend8(from), 0xb280: and(from, 0xffff), 0xb2c0: and(from, 0xff),
    0xba00: rotr(swapped, 16), 0xba40: swapped, 0xbac0: extend16(swapped),
  }[op & 0xffc0];
  if (value) block.emit(setReg(to, value));
  else if (op >> 8 === 0xb0) block.emit(setReg(SP, add(reg(SP), (op & 127) * (op & 128 ? -4 : 4))));
  else if ((op & 0x600) === 0x400) return pushOrPop(block, op);
  else if (op === 0xb672) block.emit(put(m.PRIMASK, 1));
  else if (op === 0xb662) return setMask(block, 0, at + 2, 1);
  else if (op !== 0xbf00) return 0;
  return 1;
}

function wide(block, op, at) {
  const second = block.halves[(at >> 1) + 1];
  block.next = at + 4;
  block.touch(at + 2);
  if (op >> 11 === 0x1e && (second & 0xd000) === 0xd000) {
    const sign = (op >> 10) & 1;
    const [i1, i2] = [13, 11].map((index) => 1 ^ sign ^ ((second >> index) & 1));
    block.emit(setReg(LR, at + 5));
    block.next += (-sign << 24) | (i1 << 23) | (i2 << 22) | ((op & 0x3ff) << 12) | ((second & 0x7ff) << 1);
    return 3;
  }
  if (op === 0xf3bf && [0x8f40, 0x8f50, 0x8f60].includes(second & 0xfff0)) return 3;
  if (op === 0xf3ef && (second & 0xf0ff) === 0x8010 && ((second >> 8) & 15) < SP) {
    block.emit(setReg((second >> 8) & 15, get(m.PRIMASK)));
    return 3;
  }
  if (op >> 4 === 0xf38 && second === 0x8810 && (op & 15) < SP) return setMask(block, and(reg(op & 15), 1), at + 4, 3);
  return 0;
}

function instruction(block, op, at) {
  const [to, offset, pool] = [(op >> 8) & 7, (op & 255) << 2, (at & -4) + 4];
  switch (op >> 12) {
    case 0: case 1: return shiftOrAdd(block, op);
    case 2: case 3: return withImmediate(block, op);
    case 4:
      if (!(op & 0x800)) return op & 0x400 ? highRegisters(block, op, at) : arithmetic(block, op);
      block.touch(pool + offset);
      block.emit(setReg(to, get(pool + offset)));
      return 2;
    case 5: return registerOffset(block, op);
    case 6: return immediateOffset(block, op, 4);
    case 7: return immediateOffset(block, op, 1);
    case 8: return immediateOffset(block, op, 2);
    case 9:
      block.emit(op & 0x800 ? setReg(to, load[4](reg(SP), offset)) : store[4](reg(SP), reg(to), offset));
      return 2;
    case 10:
      block.emit(setReg(to, add(op & 0x800 ? reg(SP) : pool, offset)));
      return 1;
    case 11: return miscellaneous(block, op, at);
    case 12: return multiple(block, op);
    case 13: {
      const holds = CONDITIONS[(op >> 9) & 7];
      if (!holds) return 0;
      block.emit(when(op & 0x100 ? eq(holds, 0) : holds, block.exit(at + 4 + ((op << 24) >> 23), 2)));
      return 1;
    }
    case 14:
      if (op & 0x800) return 0;
      block.next = at + 4 + ((op << 21) >> 20);
      return 2;
    default: return wide(block, op, at);
  }
}

/** The block at `start`, which follows plain branches and calls: its code, and the addresses it was made from. */
export function translate(halves, start, limit = MAX_INSTRUCTIONS, cache = null) {
  const block = new Block(halves, cache);
  const sources = [];
  let at = start;
  while (!block.ended && sources.length < limit && !(at & m.NOT_MEMORY) && !sources.includes(at)) {
    block.next = at + 2;
    block.touch(at);
    const cycles = instruction(block, halves[at >> 1], at);
    if (!cycles) break;
    sources.push(at);
    block.cycles += cycles;
    at = block.next;
  }
  if (!sources.length) return null;
  if (!block.ended) block.end(at, 0);
  return { code: block.code, sources };
}
