// Everything that moves pins without a processor: stimulus, outside devices and PIO. Wired boards share one timeline.
// It lags behind the processors, and is caught up, in order of time, whenever one of them looks.

/** Calls in order of time, and for equal times in order of arrival. A binary heap. */
class Agenda {
  heap = [];
  count = 0;
  nextNs = Infinity;

  static before(a, b) {
    return a.ns < b.ns || (a.ns === b.ns && a.order < b.order);
  }

  add(ns, action, argument) {
    const { heap } = this;
    const entry = { ns, order: this.count++, action, argument };
    let i = heap.length;
    for (; i > 0 && Agenda.before(entry, heap[(i - 1) >> 1]); i = (i - 1) >> 1) heap[i] = heap[(i - 1) >> 1];
    heap[i] = entry;
    this.nextNs = heap[0].ns;
  }

  take() {
    const { heap } = this;
    const first = heap[0];
    const last = heap.pop();
    if (heap.length) {
      let i = 0;
      for (let child = 1; child < heap.length; i = child, child = 2 * i + 1) {
        if (child + 1 < heap.length && Agenda.before(heap[child + 1], heap[child])) child++;
        if (!Agenda.before(heap[child], last)) break;
        heap[i] = heap[child];
      }
      heap[i] = last;
    }
    this.nextNs = heap.length ? heap[0].ns : Infinity;
    return first;
  }
}

export class Timeline {
  nowNs = 0;
  /** Nothing is due before this. */
  dueNs = Infinity;
  agenda = new Agenda();
  /** The state machines that are enabled. */
  machines = [];

  at(ns, action, argument) {
    this.agenda.add(Math.max(ns, this.nowNs), action, argument);
    if (ns < this.dueNs) this.dueNs = ns;
  }

  replaceMachines(pins, machines) {
    this.machines = [...this.machines.filter((machine) => machine.pins !== pins), ...machines];
  }

  advanceTo(ns) {
    if (this.dueNs <= ns) this.catchUp(ns);
    if (ns > this.nowNs) this.nowNs = ns;
  }

  catchUp(untilNs) {
    const { agenda, machines } = this;
    for (;;) {
      let first = null;
      let firstNs = Infinity;
      let secondNs = Infinity;
      for (let i = 0; i < machines.length; i++) {
        const { dueNs } = machines[i];
        if (dueNs < firstNs) {
          secondNs = firstNs;
          firstNs = dueNs;
          first = machines[i];
        } else if (dueNs < secondNs) secondNs = dueNs;
      }
      this.dueNs = Math.min(firstNs, agenda.nextNs);
      // In one instant the outside goes first, then the processor, then PIO.
      if (agenda.nextNs > untilNs && firstNs >= untilNs) return;
      this.nowNs = this.dueNs;
      if (agenda.nextNs <= firstNs) {
        const { action, argument } = agenda.take();
        action(argument);
      } else {
        first.run(Math.min(secondNs, agenda.nextNs, untilNs));
      }
    }
  }
}
