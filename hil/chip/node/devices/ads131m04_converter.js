// The analogue half of the ADS131M04: four inputs in volts, their gains, and the decimation filter.
import { noise } from './noise.js';
import { Signal } from './signal.js';

export const CHANNELS = [0, 1, 2, 3];
const [REFERENCE_V, FULL_SCALE] = [1.2, 1 << 23];
const SINC3_MAX_OSR = 1024;
const POINTS_PER_STAGE = 4;
const NOISE_V_AT_OSR_1024 = 1.2e-6; // rms at the input, at gains from 32
const LONGEST_FILTER_NS = 20e6;

const convolve = (a, b) => Array.from({ length: a.length + b.length - 1 }, (_, i) => a.reduce((sum, weight, j) => sum + weight * (b[i - j] ?? 0), 0));

/** Sinc3, followed above an OSR of 1024 by a plain average: [modulator clocks back from the result, weight]. */
function filterFor(osr) {
  const stage = Array(POINTS_PER_STAGE).fill(1 / POINTS_PER_STAGE);
  const averaged = Math.max(1, osr / SINC3_MAX_OSR);
  const average = Array.from({ length: (averaged - 1) * POINTS_PER_STAGE + 1 }, (_, i) => (i % POINTS_PER_STAGE ? 0 : 1 / averaged));
  const spacing = osr / averaged / POINTS_PER_STAGE;
  return [stage, stage, stage, average].reduce(convolve).map((weight, i) => [(i + 1.5) * spacing, weight]);
}

export class Converter {
  filters = new Map();
  gains = [1, 1, 1, 1];
  /** What went into the filter before `changedNs` had these gains. */
  earlierGains = [0, 0, 0, 0];
  changedNs = 0;
  /** Added to channel 0 in the next conversion alone. */
  spikeV = 0;

  constructor(nowNs, noiseSeed) {
    this.noise = noiseSeed === null ? () => 0 : noise(noiseSeed);
    this.input = new Signal(CHANNELS.length, nowNs);
  }

  feed(points, stepped, nowNs) {
    this.input.extend(points, stepped, nowNs, LONGEST_FILTER_NS);
  }

  setGains(gains, nowNs) {
    if (CHANNELS.every((channel) => gains[channel] === this.gains[channel])) return;
    [this.earlierGains, this.gains, this.changedNs] = [this.gains, gains, nowNs];
  }

  convert(nowNs, osr, modulatorNs) {
    if (!this.filters.has(osr)) this.filters.set(osr, filterFor(osr));
    const noiseV = NOISE_V_AT_OSR_1024 * (1024 / osr) ** 0.35;
    const sums = this.gains.map((gain, channel) => gain * (noiseV * this.noise() + (channel ? 0 : this.spikeV)));
    this.spikeV = 0;
    for (const tap of this.filters.get(osr)) {
      const ns = nowNs - tap[0] * modulatorNs;
      const gains = ns < this.changedNs ? this.earlierGains : this.gains;
      for (let channel = 0; channel < 4; channel++) sums[channel] += tap[1] * gains[channel] * this.input.at(ns, channel);
    }
    return sums.map((volts) => Math.max(-FULL_SCALE, Math.min(FULL_SCALE - 1, Math.round((volts / REFERENCE_V) * FULL_SCALE))));
  }
}
