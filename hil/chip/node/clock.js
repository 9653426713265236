// Emulated time in nanoseconds, with the alarms that rp2040js's peripherals expect. It runs on through reboots.

class Alarm {
  ns = Infinity;

  constructor(clock, callback) {
    this.clock = clock;
    this.callback = callback;
  }

  schedule(delayNs) {
    this.scheduleAt(this.clock.nanos + delayNs);
  }

  scheduleAt(ns) {
    this.cancel();
    const { clock } = this;
    const { alarms } = clock;
    this.ns = ns;
    let i = alarms.length;
    for (; i > 0 && alarms[i - 1].ns <= ns; i--) alarms[i] = alarms[i - 1];
    alarms[i] = this;
    if (ns < clock.nextAlarmNs) {
      clock.nextAlarmNs = ns;
      clock.onEarlierAlarm(ns);
    }
  }

  cancel() {
    if (this.ns === Infinity) return;
    const { alarms } = this.clock;
    for (let i = alarms.lastIndexOf(this); i < alarms.length - 1; i++) alarms[i] = alarms[i + 1];
    alarms.pop();
    this.ns = Infinity;
    this.clock.nextAlarmNs = alarms.length ? alarms[alarms.length - 1].ns : Infinity;
  }
}

export class Clock {
  nanos = 0;
  nextAlarmNs = Infinity;
  /** Latest first. */
  alarms = [];
  onEarlierAlarm = () => {};

  createAlarm(callback) {
    return new Alarm(this, callback);
  }

  cancelAll() {
    while (this.alarms.length) this.alarms.at(-1).cancel();
  }

  advanceTo(ns) {
    while (this.nextAlarmNs <= ns) {
      const alarm = this.alarms[this.alarms.length - 1];
      if (alarm.ns > this.nanos) this.nanos = alarm.ns;
      alarm.cancel();
      alarm.callback();
    }
    if (ns > this.nanos) this.nanos = ns;
  }
}
