// Runs seeded random PIO programs twice, with idle loops skipped and with every cycle stepped, and prints as JSON the
// seeds for which any pin edge, FIFO word or register differs.
import { Clock } from '../../hil/chip/node/clock.js';
import { IoBank } from '../../hil/chip/node/gpio.js';
import { Pins } from '../../hil/chip/node/pins.js';
import { Pio } from '../../hil/chip/node/pio.js';
import { Timeline } from '../../hil/chip/node/timeline.js';
import { generator } from './random.js';

const [CTRL, FSTAT, FLEVEL, TXF, RXF, IRQ, PROGRAM, MACHINES] = [0, 4, 0xc, 0x10, 0x20, 0x30, 0x48, 0xc8];
const result = { programs: 3000, parks: 0, edges: 0, differences: [] };

function trace(seed, skipping) {
  const { word, below, pick } = generator(seed * 7919);
  const [clock, timeline] = [new Clock(), new Timeline()];
  const pins = new Pins(clock, timeline);
  const chip = { dma: { setDREQ() {}, clearDREQ() {} }, setInterrupt() {}, pwmRegisters: { refresh() {} } };
  const bank = new IoBank(chip, pins);
  chip.pio = [0, 1].map((index) => new Pio(chip, bank, index));
  const [pio] = chip.pio;
  const seen = [];
  for (let pin = 0; pin < 4; pin++) bank.select(pin, 6);
  pio.directions = 15;
  pins.listen(15, (_, levels) => seen.push(timeline.nowNs, levels) && result.edges++);

  const length = 2 + below(7);
  const instruction = () => pick([
    () => (below(8) << 5) | below(length),
    () => (pick([2, 4]) << 5) | below(length),
    () => 0x2000 | (below(2) << 7) | (below(3) << 5) | below(8),
    () => 0x4000 | (pick([0, 1, 2, 3, 6, 7]) << 5) | pick([0, 1, 2]),
    () => 0x6000 | (pick([0, 1, 2, 3, 6]) << 5) | pick([0, 1, 8]),
    () => 0x8000 | (below(8) << 5),
    () => 0xa000 | (pick([0, 1, 2, 6, 7]) << 5) | (below(3) << 3) | pick([0, 1, 2, 3, 5, 6, 7]),
    () => 0xc000 | (below(3) << 5) | below(2),
    () => 0xe000 | (below(3) << 5) | below(32),
  ])() | (pick([0, 0, below(32)]) << 8);
  for (let i = 0; i < length; i++) pio.writeUint32(PROGRAM + 4 * i, instruction());
  for (const machine of pio.machines.slice(0, 2)) {
    const { index } = machine;
    const base = MACHINES + 0x18 * index;
    // The second machine's clock falls between the first's: the order within one cycle is not what is compared.
    pio.writeUint32(base, index ? 0x20000 : pick([0x20000, 0x40000, 0x60000]));
    pio.writeUint32(base + 4, ((4 + below(4)) << 24) | ((length - 1) << 12) | below(3));
    pio.writeUint32(base + 8, word() & 0x3fff0000);
    pio.writeUint32(base + 20, (below(2) << 29) | (2 << 26) | (2 << 20) | (below(6) << 15) | (below(4) << 10) | (index << 5) | index);
    const park = machine.park.bind(machine);
    machine.park = (...loop) => (skipping ? (result.parks++, park(...loop)) : (machine.dueNs = machine.nextNs));
  }
  pio.writeUint32(CTRL, 1);
  clock.advanceTo(8);
  pio.writeUint32(CTRL, 3);
  for (let i = 0; i < 30; i++) {
    clock.advanceTo(clock.nanos + 8 * pick([1, 3, 20, below(400)]));
    pins.sync();
    pick([
      () => timeline.at(clock.nanos + 3, (levels) => pins.drive(0xf0, levels), word()),
      () => pio.writeUint32(TXF + 4 * below(2), pick([below(100), word()])),
      () => seen.push(pio.readUint32(RXF + 4 * below(2))),
      () => seen.push(...[FSTAT, FLEVEL, IRQ].map((offset) => pio.readUint32(offset))),
    ])();
  }
  pio.writeUint32(CTRL, 0);
  for (const { pc, x, y, isr, osr } of pio.machines) seen.push(pc, x, y, isr, osr);
  return seen.join();
}

for (let seed = 1; seed <= result.programs; seed++) if (trace(seed, true) !== trace(seed, false)) result.differences.push(seed);
console.log(JSON.stringify(result));
