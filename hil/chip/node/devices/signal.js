/** Values at points in time, joined by straight lines unless `stepped`. The last point holds until another is added. */
export class Signal {
  stepped = false;

  constructor(width, startNs) {
    this.stride = 1 + width;
    this.points = [startNs, ...Array(width).fill(0)];
    this.cursor = 0;
  }

  /** `points` is flat: a time and its values, again and again. They replace any that are not earlier. */
  extend(points, stepped, nowNs, keepNs) {
    this.stepped = stepped;
    const { stride } = this;
    let [from, to] = [0, this.points.length];
    while (to > 0 && this.points[to - stride] >= points[0]) to -= stride;
    while (from + stride < to && this.points[from + stride] < nowNs - keepNs) from += stride;
    const kept = this.points.slice(from, to);
    // A value that has been held until now must not turn into a ramp that began in the past.
    if (!this.stepped && kept.length && kept.at(-stride) < nowNs && nowNs <= points[0]) {
      const held = Array.from({ length: stride - 1 }, (_, i) => this.at(nowNs, i));
      kept.push(nowNs, ...held);
    }
    this.points = kept.concat(points);
    this.cursor = 0;
  }

  /** The index of the last point that is not after `ns`, or of the first. */
  seek(ns) {
    const { points, stride } = this;
    let { cursor } = this;
    while (cursor > 0 && points[cursor] > ns) cursor -= stride;
    while (cursor + stride < points.length && points[cursor + stride] <= ns) cursor += stride;
    return (this.cursor = cursor);
  }

  at(ns, channel) {
    const { points, stride } = this;
    const i = this.seek(ns);
    const value = points[i + 1 + channel];
    if (this.stepped || i + stride >= points.length || ns <= points[i]) return value;
    return value + ((points[i + stride + 1 + channel] - value) * (ns - points[i])) / (points[i + stride] - points[i]);
  }
}
