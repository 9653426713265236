/** Seeded noise with a standard deviation of 1: the sum of four uniform numbers, near enough to a Gaussian. */
export function noise(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) | 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return ((state & 255) + ((state >> 8) & 255) + ((state >> 16) & 255) + (state >>> 24) - 510) / 147.8;
  };
}
