// Adds to the library's DMA: the CRC-16 sniffer, the pacing timers' true rate, and keeping up with PIO.
import { crc16 } from './crc.js';
import { HardFault } from './memory.js';

const [SNIFF_CTRL, SNIFF_DATA] = [0x434, 0x438];
const [SNIFFED, BYTE_SWAP] = [1 << 23, 1 << 22];
const [SNIFF_CRC16, SNIFF_SWAP, SNIFF_OUTPUT_OPTIONS] = [2, 1 << 9, 3 << 10];
const [PIO_REQUESTS, FIRST_TIMER_REQUEST] = [16, 0x3b];

export function extendDma(chip, pins) {
  const { dma } = chip;
  const status = { waitsOnPio: false };
  const [read, write] = [dma.readUint32.bind(dma), dma.writeUint32.bind(dma)];
  const sniffer = { [SNIFF_CTRL]: 0, [SNIFF_DATA]: 0 };

  function sniffingTransfer(channel) {
    const { dataSize, ctrl } = channel;
    const control = sniffer[SNIFF_CTRL];
    const value = chip[`readUint${8 * dataSize}`](channel.readAddr);
    const bytes = Array.from({ length: dataSize }, (_, i) => (value >>> (8 * i)) & 255);
    if (ctrl & BYTE_SWAP) bytes.reverse();
    chip[`writeUint${8 * dataSize}`](channel.writeAddr, bytes.reduceRight((word, byte) => (word << 8) | byte));
    if (!(control & 1) || ((control >> 1) & 15) !== channel.index) return;
    if (((control >> 5) & 15) !== SNIFF_CRC16 || control & (SNIFF_SWAP | SNIFF_OUTPUT_OPTIONS) || dataSize !== 1) {
      throw new HardFault('the emulator has the DMA sniffer only as plain CRC-16-CCITT of byte transfers');
    }
    sniffer[SNIFF_DATA] = crc16(sniffer[SNIFF_DATA] & 0xffff, value, 8);
  }
  const sniffingTransfers = dma.channels.map((channel) => () => sniffingTransfer(channel));

  dma.readUint32 = (offset) => (offset === SNIFF_CTRL || offset === SNIFF_DATA ? sniffer[offset] : read(offset));
  dma.writeUint32 = (offset, value) => {
    pins.sync();
    if (offset === SNIFF_CTRL || offset === SNIFF_DATA) sniffer[offset] = value;
    else write(offset, value);
    status.waitsOnPio = false;
    for (const channel of dma.channels) {
      if (channel.ctrl & SNIFFED) channel.transferFn = sniffingTransfers[channel.index];
      if (channel.ctrl & 1 && channel.treq < PIO_REQUESTS) status.waitsOnPio = true;
    }
    pins.keepUp();
  };
  /** Microseconds between a pacing timer's requests. The library has the fraction upside down. */
  dma.getTimer = (request) => {
    const fraction = request < FIRST_TIMER_REQUEST ? 0 : (dma[`timer${request - FIRST_TIMER_REQUEST}`] ?? 0);
    return fraction >>> 16 ? (((fraction & 0xffff) / (fraction >>> 16)) * 1e6) / chip.clkSys : 0;
  };
  return status;
}
