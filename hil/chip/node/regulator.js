// The core's voltage regulator. A real chip that is clocked too fast for its voltage may do anything; this one faults.
import { BasePeripheral } from './library.js';
import { HardFault } from './memory.js';

const [AT_POWER_UP, REGULATING] = [0xb1, 1 << 12];
const [PLAIN_HZ_MAX, RAISED_HZ_MAX, RAISED_SETTING] = [133e6, 200e6, 0xc]; // the setting is 1.15 V
const SETTLING_NS = 1e6; // what the maker's SDK waits

export class Regulator extends BasePeripheral {
  value = AT_POWER_UP;
  raisedNs = Infinity;

  readUint32(offset) {
    return offset === 0 ? this.value | REGULATING : 0;
  }

  writeUint32(offset, value) {
    if (offset !== 0) return;
    this.value = value & 0xf3;
    this.raisedNs = this.value >> 4 < RAISED_SETTING ? Infinity : Math.min(this.raisedNs, this.rp2040.clock.nanos);
  }

  check(hz, nowNs) {
    if (hz > (nowNs - this.raisedNs >= SETTLING_NS ? RAISED_HZ_MAX : PLAIN_HZ_MAX)) {
      throw new HardFault(`${hz / 1e6} MHz is too fast: over 133 MHz needs the core at 1.15 V for 1 ms, and 200 MHz is the most`);
    }
  }
}
