/** A seeded xorshift generator, so that a failure can be repeated. */
export function generator(seed) {
  const word = () => {
    seed ^= seed << 13;
    seed ^= seed >>> 17;
    seed ^= seed << 5;
    return seed >>> 0;
  };
  const below = (limit) => word() % limit;
  return { word, below, pick: (items) => items[below(items.length)] };
}
