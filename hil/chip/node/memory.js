// One WebAssembly memory holds ROM, flash and SRAM at their real addresses, so translated code needs no mapping.
// Pages that are never touched cost nothing. The processor's own state lives in the gaps.

export const FLASH = 0x10000000;
export const FLASH_BYTES = 0x200000;
export const SRAM = 0x20000000;
export const SRAM_BYTES = 0x42000;

/** An address with none of these bits set is in plain memory. */
export const NOT_MEMORY = 0xcfe00000 | 0;

export const REGISTERS = 0x200000;
// Flags are kept as the words they came from: N and V are the sign bits, Z is set when its word is 0, C is 0 or 1.
export const FLAG_N = REGISTERS + 64;
export const FLAG_Z = REGISTERS + 68;
export const FLAG_C = REGISTERS + 72;
export const FLAG_V = REGISTERS + 76;
export const PRIMASK = REGISTERS + 80;
/** Cycles run in this slice of time, and the count at which the slice ends. */
export const CYCLES = REGISTERS + 84;
export const BUDGET = REGISTERS + 88;
/** Not 0 while an interrupt may be waiting for PRIMASK to clear. */
export const HELD_BACK = REGISTERS + 92;
/** What the flash cache holds. */
export const CACHE_TAGS = REGISTERS + 0x1000;

/** Added to a code address: 16 bits, the table index of the block that starts there, or 0. */
export const BLOCK_MAP = 0x400000;
/** Added to the address of an SRAM word: not 0 if the word has been translated, so that a write must be noticed. */
export const CODE_MAP = 0x800000;

export const PAGES = Math.ceil((SRAM + CODE_MAP + SRAM_BYTES) / 0x10000);

export class Memory {
  constructor() {
    this.wasm = new WebAssembly.Memory({ initial: PAGES, maximum: PAGES });
    this.bytes = new Uint8Array(this.wasm.buffer);
    this.halves = new Uint16Array(this.wasm.buffer);
    this.words = new Int32Array(this.wasm.buffer);
    this.flash = this.bytes.subarray(FLASH, FLASH + FLASH_BYTES);
  }
}

/** What a real chip would answer with a HardFault. */
export class HardFault extends Error {}

export const hex = (value) => `0x${(value >>> 0).toString(16).padStart(8, '0')}`;
