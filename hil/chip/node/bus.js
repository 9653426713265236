// Every access that translated code does not make itself: peripherals, and all of the interpreter's and DMA's.
import { isCached } from './cache.js';
import { CODE_MAP, FLASH, FLASH_BYTES, HardFault, NOT_MEMORY, SRAM, SRAM_BYTES, hex } from './memory.js';

const [USB_RAM, USB_RAM_BYTES] = [0x50100000, 0x1000];
const [XIP_CONTROL, SIO_PAGE, PPB_PAGE] = [0x14000, 0xd0000, 0xe000e];

export class Bus {
  constructor(chip, cpu, sio, usb) {
    this.chip = chip;
    this.cpu = cpu;
    this.words = cpu.words;
    this.halves = cpu.halves;
    this.bytes = cpu.bytes;
    this.sio = sio;
    this.usb = usb;
    // The library keeps these in a sparse object, which is slow to index.
    this.peripherals = new Map(Object.entries(chip.peripherals).map(([page, peripheral]) => [Number(page), peripheral]));
    chip.readUint32 = (address) => this.read(address | 0, 4) >>> 0;
    chip.readUint16 = (address) => this.read(address | 0, 2);
    chip.readUint8 = (address) => this.read(address | 0, 1);
    chip.writeUint32 = (address, value) => this.write(address | 0, value | 0, 4);
    chip.writeUint16 = (address, value) => this.write(address | 0, value | 0, 2);
    chip.writeUint8 = (address, value) => this.write(address | 0, value | 0, 1);
  }

  read(address, size) {
    if (address & (size - 1)) throw new HardFault(`unaligned read of ${size} bytes at ${hex(address)}`);
    if (isCached(address)) this.cpu.cache?.read(address);
    if (!(address & NOT_MEMORY)) return size === 4 ? this.words[address >> 2] : size === 2 ? this.halves[address >> 1] : this.bytes[address];
    const word = this.readWord(address & -4);
    return size === 4 ? word : (word >>> (8 * (address & 3))) & (size === 2 ? 0xffff : 0xff);
  }

  readWord(address) {
    const page = address >>> 12;
    if (page === SIO_PAGE) return this.sio.read(address & 0xfff);
    const peripheral = this.peripherals.get(page & ~3);
    if (peripheral) return peripheral.readUint32(address & 0xfff);
    if ((address - USB_RAM) >>> 0 < USB_RAM_BYTES) return this.usb.ramWords[(address - USB_RAM) >> 2];
    if (page === PPB_PAGE) return this.chip.ppb.readUint32(address & 0xfff);
    if (address >>> 26 === FLASH >>> 26) return this.words[(FLASH + (address & (FLASH_BYTES - 1))) >> 2];
    if (page === XIP_CONTROL) return 0;
    throw new HardFault(`read at ${hex(address)}`);
  }

  write(address, value, size) {
    if (address & (size - 1)) throw new HardFault(`unaligned write of ${size} bytes at ${hex(address)}`);
    if ((address - SRAM) >>> 0 < SRAM_BYTES) {
      if (this.bytes[(address & -4) + CODE_MAP]) this.cpu.forget(address & -4);
      if (size === 4) this.words[address >> 2] = value;
      else if (size === 2) this.halves[address >> 1] = value;
      else this.bytes[address] = value;
    } else if ((address - USB_RAM) >>> 0 < USB_RAM_BYTES) {
      for (let i = 0; i < size; i++) this.usb.ram[address - USB_RAM + i] = value >> (8 * i);
      this.usb.ramWritten(address - USB_RAM);
    } else {
      // A narrow write to a register is repeated across the word.
      this.writeWord(address & -4, size === 4 ? value : size === 2 ? Math.imul(value & 0xffff, 0x10001) : Math.imul(value & 0xff, 0x1010101));
    }
  }

  writeWord(address, value) {
    const page = address >>> 12;
    if (page === SIO_PAGE) return this.sio.write(address & 0xfff, value);
    const peripheral = this.peripherals.get(page & ~3);
    if (peripheral) peripheral.writeUint32Atomic(address & 0xfff, value >>> 0, page & 3);
    else if (page === PPB_PAGE) this.chip.ppb.writeUint32(address & 0xfff, value >>> 0);
    else if (address >>> 28 > 1) throw new HardFault(`write at ${hex(address)}`);
  }
}
