// Just enough of the WebAssembly binary format. Code is a nested array of bytes; every value is an i32.
import { PAGES } from './memory.js';

function unsigned(value) {
  return value < 128 ? value : [(value & 127) | 128, unsigned(value >>> 7)];
}

function signed(value) {
  return value >= -64 && value < 64 ? value & 127 : [(value & 127) | 128, signed(value >> 7)];
}

/** Operands are code, or plain numbers for constants. */
const operand = (value) => (typeof value === 'number' ? [0x41, signed(value | 0)] : value);
const unary = (opcode) => (a) => [operand(a), opcode];
const binary = (opcode) => (a, b) => [operand(a), operand(b), opcode];
const loader = (opcode) => (address, offset = 0) => [operand(address), opcode, 0, unsigned(offset)];
const storer = (opcode) => (address, value, offset = 0) => [operand(address), operand(value), opcode, 0, unsigned(offset)];

export const [isZero, extend8, extend16] = [0x45, 0xc0, 0xc1].map(unary);
export const [eq, ne, lt, ltU, gtU, leU, ge, geU] = [0x46, 0x47, 0x48, 0x49, 0x4b, 0x4d, 0x4e, 0x4f].map(binary);
export const [add, sub, mul, and, or, xor] = [0x6a, 0x6b, 0x6c, 0x71, 0x72, 0x73].map(binary);
export const [shl, sar, shr, rotr] = [0x74, 0x75, 0x76, 0x78].map(binary);
export const load = { 1: loader(0x2d), 2: loader(0x2f), 4: loader(0x28) };
export const store = { 1: storer(0x3a), 2: storer(0x3b), 4: storer(0x36) };

export const local = (index) => [0x20, index];
export const setLocal = (variable, value) => [operand(value), 0x21, variable[1]];
export const select = (condition, a, b) => [operand(a), operand(b), condition, 0x1b];
export const when = (condition, body, otherwise) => [condition, 0x04, 0x40, body, otherwise ? [0x05, otherwise] : [], 0x0b];
export const choose = (condition, a, b) => [condition, 0x04, 0x7f, operand(a), 0x05, operand(b), 0x0b];
export const forever = (body) => [0x03, 0x40, body, 0x0c, 0, 0x0b, 0x00];
export const leave = (value) => [operand(value), 0x0f];
export const callTable = (index) => [index, 0x11, 0, 0];
/** The two imports: read(address, access) and write(address, value, access). */
export const callRead = (...operands) => [operands.map(operand), 0x10, 0];
export const callWrite = (...operands) => [operands.map(operand), 0x10, 1];

const I32 = 0x7f;
const LOCALS = 3;

function flatten(code, out = []) {
  for (let i = 0; i < code.length; i++) {
    const part = code[i];
    if (typeof part === 'number') out.push(part);
    else flatten(part, out);
  }
  return out;
}

function sized(code) {
  const flat = flatten(code);
  return [unsigned(flat.length), flat];
}

const list = (items) => [unsigned(items.length), items];
const name = (text) => list([...Buffer.from(text)]);
const section = (id, items) => [id, sized(list(items))];

/** Compile bodies that take nothing and return an i32. `env` has read, write, memory and, if needed, table. */
export function compile(bodies, env) {
  const imports = [
    [name('env'), name('read'), 0, 1],
    [name('env'), name('write'), 0, 2],
    [name('env'), name('memory'), 2, 1, unsigned(PAGES), unsigned(PAGES)],
  ];
  if (env.table) imports.push([name('env'), name('table'), 1, 0x70, 0, 0]);
  const module = flatten([
    [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
    section(1, [[0x60, 0, 1, I32], [0x60, 2, I32, I32, 1, I32], [0x60, 3, I32, I32, I32, 0]]),
    section(2, imports),
    section(3, bodies.map(() => 0)),
    section(7, bodies.map((_, i) => [name(String(i)), 0, unsigned(i + 2)])),
    section(10, bodies.map((body) => sized([1, LOCALS, I32, body, 0x0b]))),
  ]);
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(Uint8Array.from(module)), { env });
  return bodies.map((_, i) => exports[i]);
}
