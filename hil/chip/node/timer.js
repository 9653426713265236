// The microsecond timer. The library's fires its alarms up to 1 µs early, and cannot start again from 0.
import { BasePeripheral } from './library.js';

const [TIMEHR, TIMELR, ALARM0, ARMED, TIMERAWH, TIMERAWL] = [0x08, 0x0c, 0x10, 0x20, 0x24, 0x28];
const [INTR, INTE, INTF, INTS] = [0x34, 0x38, 0x3c, 0x40];

export class Timer extends BasePeripheral {
  targets = [0, 0, 0, 0];
  latchedHigh = 0;
  raised = 0;
  enabled = 0;
  forced = 0;

  constructor(chip) {
    super(chip, 'TIMER');
    this.clock = chip.clock;
    this.startNs = this.clock.nanos;
    this.alarms = this.targets.map((_, i) =>
      this.clock.createAlarm(() => {
        this.raised |= 1 << i;
        this.checkInterrupts();
      }),
    );
  }

  get us() {
    return Math.floor((this.clock.nanos - this.startNs) / 1000);
  }

  get interrupts() {
    return (this.raised | this.forced) & this.enabled;
  }

  checkInterrupts() {
    for (let i = 0; i < 4; i++) this.rp2040.setInterrupt(i, (this.interrupts & (1 << i)) !== 0);
  }

  readUint32(offset) {
    switch (offset) {
      case TIMELR:
        this.latchedHigh = Math.floor(this.us / 2 ** 32);
        return this.us | 0;
      case TIMEHR: return this.latchedHigh;
      case TIMERAWL: return this.us | 0;
      case TIMERAWH: return Math.floor(this.us / 2 ** 32);
      case ARMED: return this.alarms.reduce((mask, alarm, i) => mask | (alarm.ns === Infinity ? 0 : 1 << i), 0);
      case INTR: return this.raised;
      case INTE: return this.enabled;
      case INTF: return this.forced;
      case INTS: return this.interrupts;
      default: return this.targets[(offset - ALARM0) >> 2] ?? 0;
    }
  }

  writeUint32(offset, value) {
    if (offset >= ALARM0 && offset < ARMED) {
      const i = (offset - ALARM0) >> 2;
      this.targets[i] = value | 0;
      this.alarms[i].scheduleAt(this.startNs + (this.us + ((value - this.us) >>> 0)) * 1000);
      return;
    }
    if (offset === ARMED) this.alarms.forEach((alarm, i) => this.rawWriteValue & (1 << i) && alarm.cancel());
    else if (offset === INTR) this.raised &= ~this.rawWriteValue;
    else if (offset === INTE) this.enabled = value & 15;
    else if (offset === INTF) this.forced = value & 15;
    this.checkInterrupts();
  }
}
