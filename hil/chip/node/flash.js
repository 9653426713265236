// The flash chip, served at the boot ROM's entry points, with the typical times of the Pico's W25Q16JV.
import { HardFault, FLASH_BYTES, hex } from './memory.js';

const [SECTOR_BYTES, SECTOR_ERASE_NS] = [4096, 45e6];
const [PAGE_BYTES, PAGE_PROGRAM_NS] = [256, 0.4e6];
const ROM_FUNCTION_TABLE = 0x14;
const [BKPT, BX_LR] = [0xbe00, 0x4770];
const [ERASE, PROGRAM] = [0xe0, 0xe1];

/** Replace the ROM's erase and program with breakpoints, and its set-up of the flash interface with nothing. */
export function patchRom({ bytes, halves }) {
  const stubs = { RE: [BKPT | ERASE, BX_LR], RP: [BKPT | PROGRAM, BX_LR], IF: [BX_LR], EX: [BX_LR], FC: [BX_LR], CX: [BX_LR] };
  for (let entry = halves[ROM_FUNCTION_TABLE >> 1]; halves[entry >> 1]; entry += 4) {
    const stub = stubs[String.fromCharCode(bytes[entry], bytes[entry + 1])];
    if (stub) halves.set(stub, halves[(entry >> 1) + 1] >> 1);
  }
}

export class FlashChip {
  /** Erases and programs so far. */
  writes = 0;
  /** The latest write, kept so that a loss of power can leave it half done. */
  latest = null;

  constructor(memory) {
    this.memory = memory;
  }

  /** Serve a breakpoint. Returns how long the write takes, or 0 if the breakpoint is not ours. */
  serve(code, [offset, second, third], nowNs) {
    if (code !== ERASE && code !== PROGRAM) return 0;
    const { bytes, flash } = this.memory;
    const length = code === ERASE ? second : third;
    if (offset + length > FLASH_BYTES) throw new HardFault(`flash write beyond the chip, at ${hex(offset)}`);
    const takesNs = code === ERASE ? (length / SECTOR_BYTES) * SECTOR_ERASE_NS : (length / PAGE_BYTES) * PAGE_PROGRAM_NS;
    this.latest = { offset, before: flash.slice(offset, offset + length), startNs: nowNs, takesNs };
    this.writes++;
    if (code === ERASE) flash.fill(0xff, offset, offset + length);
    else for (let i = 0; i < length; i++) flash[offset + i] &= bytes[second + i];
    return takesNs;
  }

  /** Undo the part of a write that had not happened by now. */
  interrupt(nowNs) {
    if (!this.latest) return;
    const { offset, before, startNs, takesNs } = this.latest;
    const done = Math.max(0, Math.floor((before.length * (nowNs - startNs)) / takesNs));
    if (done < before.length) this.memory.flash.set(before.subarray(done), offset + done);
    this.latest = null;
  }
}
