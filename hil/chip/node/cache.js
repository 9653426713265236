// The flash cache: 16 kB, two ways, lines of 8 bytes. It only charges time. The line used longest ago is replaced.
import { CACHE_TAGS, CYCLES, FLASH } from './memory.js';
import { add, and, eq, load, ne, shr, store, when } from './wasm.js';

const [LINE_BYTES, SETS] = [8, 1024];
/** A set is two words, as long as a line: the address of its newer line, then of its older one. */
const SET_MASK = (SETS - 1) * LINE_BYTES;

export const isCached = (address) => address >>> 24 === FLASH >>> 24;
export const lineOf = (address) => address & -LINE_BYTES;

export class FlashCache {
  constructor({ words }, missCycles) {
    this.words = words;
    this.missCycles = missCycles;
  }

  flush() {
    this.words.fill(0, CACHE_TAGS >> 2, (CACHE_TAGS + SETS * LINE_BYTES) >> 2);
  }

  read(address) {
    const { words } = this;
    const [line, newer] = [lineOf(address), (CACHE_TAGS + (address & SET_MASK)) >> 2];
    if (words[newer] === line) return;
    if (words[newer + 1] !== line) words[CYCLES >> 2] += this.missCycles;
    words[newer + 1] = words[newer];
    words[newer] = line;
  }

  /** read() as translated code, for an address that is a number or is in a local. */
  readCode(address) {
    const fixed = typeof address === 'number';
    if (fixed && !isCached(address)) return [];
    const [line, set] = fixed ? [lineOf(address), address & SET_MASK] : [and(address, -LINE_BYTES), and(address, SET_MASK)];
    const [newer, older] = [load[4](set, CACHE_TAGS), load[4](set, CACHE_TAGS + 4)];
    const code = when(ne(newer, line), [
      when(ne(older, line), store[4](CYCLES, add(load[4](CYCLES), this.missCycles))),
      store[4](set, newer, CACHE_TAGS + 4),
      store[4](set, line, CACHE_TAGS),
    ]);
    return fixed ? code : when(eq(shr(address, 24), FLASH >>> 24), code);
  }
}
