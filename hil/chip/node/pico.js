// The whole board: it builds a chip at each reset, and keeps what outlives one (time, flash, wiring, the USB host).
import { Bus } from './bus.js';
import { Clock } from './clock.js';
import { Cpu } from './cpu.js';
import { extendDma } from './dma.js';
import { FlashChip, patchRom } from './flash.js';
import { IoBank, Pads, Sio } from './gpio.js';
import { RP2040, silentLogger } from './library.js';
import { FLASH, HardFault, Memory, SRAM, SRAM_BYTES, hex } from './memory.js';
import { Pins } from './pins.js';
import { Pio } from './pio.js';
import { Pwm } from './pwm.js';
import { Regulator } from './regulator.js';
import { connectSpi } from './spi.js';
import { Timer } from './timer.js';
import { Usb, UsbHost } from './usb.js';

const [WATCHDOG, REGULATOR] = [0x40058, 0x40064];
const FIRST_IRQ_EXCEPTION = 16;

export class Pico {
  clock = new Clock();
  memory = new Memory();
  host = new UsbHost();
  flashChip = new FlashChip(this.memory);
  spiDevices = [];
  /** By the channel of the chip's own converter. */
  analogueInputs = [];
  /** Null without power. */
  chip = null;
  boots = 0;
  rebootWanted = false;
  /** Power fails half-way through the flash write of this number. */
  fatalWrite = Infinity;
  powerFailsNs = Infinity;
  stopOnData = false;
  stopped = false;
  /** While not null, gets three numbers for each interrupt: IRQ, time of entry, and cycles from entry to return. */
  interruptLog = null;
  /** Called with true or false as the supply comes and goes. */
  powerListeners = [];

  constructor(timeline, rom, flashContents, options) {
    this.clock.nanos = timeline.nowNs;
    this.pins = new Pins(this.clock, timeline);
    this.memory.bytes.set(rom);
    patchRom(this.memory);
    this.memory.flash.set(flashContents);
    this.cpu = new Cpu(this.clock, this.memory, options);
  }

  setPower(on) {
    if (on === (this.chip !== null)) return;
    if (on) {
      this.memory.bytes.fill(0, SRAM, SRAM + SRAM_BYTES);
      this.cpu.forgetAll();
      this.boot();
    } else this.halt();
    for (const listener of this.powerListeners) listener(on);
  }

  halt() {
    this.pins.sync();
    this.flashChip.interrupt(this.clock.nanos);
    this.clock.cancelAll();
    this.pins.reset();
    this.host.lose();
    this.chip = null;
    this.rebootWanted = false;
    this.powerFailsNs = Infinity;
  }

  reboot() {
    const { scratchData, reason } = this.chip.peripherals[WATCHDOG];
    const { value, raisedNs } = this.regulator;
    this.halt();
    this.boot();
    Object.assign(this.regulator, { value, raisedNs });
    Object.assign(this.chip.peripherals[WATCHDOG], { scratchData, reason });
  }

  boot() {
    const { cpu, pins } = this;
    const chip = (this.chip = new RP2040(this.clock));
    chip.logger = silentLogger;
    const bank = (chip.bank = new IoBank(chip, pins));
    chip.pwmRegisters = new Pwm(chip, bank);
    chip.pio = [0, 1].map((index) => new Pio(chip, bank, index));
    this.usb = new Usb(chip, this.host, () => this.stopOnData && this.stop());
    this.regulator = new Regulator(chip, 'VREG');
    Object.assign(chip.peripherals, {
      0x40014: bank,
      0x4001c: new Pads(chip, bank),
      0x40050: chip.pwmRegisters,
      0x40054: new Timer(chip),
      [REGULATOR]: this.regulator,
      0x50110: this.usb,
      0x50200: chip.pio[0],
      0x50300: chip.pio[1],
    });
    connectSpi(chip, bank, this.spiDevices);
    extendDma(chip, pins);
    const startConversion = chip.adc.onADCRead;
    chip.adc.onADCRead = (channel) => {
      chip.adc.channelValues[channel] = this.analogueInputs[channel]?.convert() ?? 0;
      startConversion(channel);
    };
    pins.interruptsWait = () => bank.interruptsOn || chip.pio[0].interruptsOn || chip.pio[1].interruptsOn;
    chip.peripherals[WATCHDOG].onWatchdogTrigger = () => {
      chip.peripherals[WATCHDOG].alarm.enable = false; // or it fires again and again in the same instant
      this.rebootWanted = true;
      cpu.endSlice();
    };
    chip.onBreak = (code) => this.breakpoint(code);
    cpu.attach(chip, new Bus(chip, cpu, new Sio(chip, bank), this.usb));
    this.timeInterrupts(chip.core);
    // The boot ROM would copy the second stage to SRAM; it runs as well where it lies.
    chip.core.SP = SRAM + SRAM_BYTES;
    chip.core.PC = FLASH;
    this.boots++;
  }

  timeInterrupts(core) {
    const entered = [];
    const [enter, leave] = [core.exceptionEntry.bind(core), core.exceptionReturn.bind(core)];
    core.exceptionEntry = (exception) => {
      entered.push([exception - FIRST_IRQ_EXCEPTION, this.clock.nanos, this.cpu.cycles]);
      enter(exception);
    };
    core.exceptionReturn = (how) => {
      const [irq, ns, cycles] = entered.pop();
      this.interruptLog?.push(irq, ns, this.cpu.cycles - cycles);
      leave(how);
    };
  }

  breakpoint(code) {
    const nowNs = this.clock.nanos;
    const takesNs = this.flashChip.serve(code, this.chip.core.registers, nowNs);
    if (!takesNs) throw new HardFault(`breakpoint ${code}, as after a panic`);
    if (this.flashChip.writes === this.fatalWrite) this.powerFailsNs = nowNs + takesNs / 2;
    this.cpu.cache?.flush();
    this.stall(takesNs);
  }

  /** Hold the processor, interrupts included. PIO, DMA and the watchdog go on. */
  stall(ns) {
    this.cpu.stalledUntilNs = Math.max(this.cpu.stalledUntilNs, this.clock.nanos) + ns;
    this.cpu.endSlice();
  }

  stop() {
    this.stopped = true;
    this.cpu.endSlice();
  }

  runUntil(untilNs) {
    const { clock, cpu, pins } = this;
    pins.keepUp();
    try {
      while (this.chip && clock.nanos < untilNs && !this.stopped) {
        this.regulator.check(this.chip.clkSys, clock.nanos);
        cpu.cycleNs = pins.cycleNs = 1e9 / this.chip.clkSys;
        cpu.runSlice(Math.min(untilNs, this.powerFailsNs));
        if (this.rebootWanted) this.reboot();
        if (clock.nanos >= this.powerFailsNs) this.setPower(false);
      }
    } catch (error) {
      if (!(error instanceof HardFault || error instanceof WebAssembly.RuntimeError)) throw error;
      const { PC, LR } = this.chip.core;
      throw new HardFault(`${error.message} (last known PC ${hex(PC)}, LR ${hex(LR)})`);
    }
    if (!this.chip) clock.advanceTo(untilNs);
  }
}
