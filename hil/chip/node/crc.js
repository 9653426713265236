export const [CCITT, ANSI] = [0x1021, 0x8005];

/** Take the low `bits` of `value`, highest first, into a 16-bit CRC. */
export function crc16(crc, value, bits, polynomial = CCITT) {
  for (let i = bits - 1; i >= 0; i--) crc = ((crc << 1) & 0xffff) ^ (((crc >> 15) ^ (value >>> i)) & 1 ? polynomial : 0);
  return crc;
}
