// Adds to the library's DMA: the CRC-16 sniffer, the pacing timers' true rate, and keeping up with PIO.
import { crc16 } from './crc.js';
import { HardFault } from './memory.js';

const [SNIFF_CTRL, SNIFF_DATA] = [0x434, 0x438];
const SNIFFED = 1 << 23;
const [SNIFF_MODE, PLAIN_CRC16] = [0xfe0, 2 << 5];
const [PIO_REQUESTS, FIRST_TIMER_REQUEST] = [16, 0x3b];

export function extendDma(chip, pins) {
  const { dma } = chip;
  const [read, write] = [dma.readUint32.bind(dma), dma.writeUint32.bind(dma)];
  let [sniffControl, sniffData] = [0, 0];

  function sniffingTransfer(channel) {
    const sniffing = sniffControl & 1 && ((sniffControl >> 1) & 15) === channel.index;
    if (channel.dataSize !== 1 || (sniffing && (sniffControl & SNIFF_MODE) !== PLAIN_CRC16)) {
      throw new HardFault('the emulator has the DMA sniffer only as plain CRC-16-CCITT of byte transfers');
    }
    const byte = chip.readUint8(channel.readAddr);
    chip.writeUint8(channel.writeAddr, byte);
    if (sniffing) sniffData = crc16(sniffData & 0xffff, byte, 8);
  }
  const sniffingTransfers = dma.channels.map((channel) => () => sniffingTransfer(channel));

  dma.readUint32 = (offset) => (offset === SNIFF_CTRL ? sniffControl : offset === SNIFF_DATA ? sniffData : read(offset));
  dma.writeUint32 = (offset, value) => {
    pins.sync();
    if (offset === SNIFF_CTRL) sniffControl = value;
    else if (offset === SNIFF_DATA) sniffData = value;
    else write(offset, value);
    pins.awaitedMachines.length = 0;
    for (const channel of dma.channels) {
      if (channel.ctrl & SNIFFED) channel.transferFn = sniffingTransfers[channel.index];
      if (channel.ctrl & 1 && channel.treq < PIO_REQUESTS) pins.awaitedMachines.push(chip.pio[channel.treq >> 3].machines[channel.treq & 3]);
    }
    pins.keepUp();
  };
  /** Microseconds between a pacing timer's requests. The library has the fraction upside down. */
  dma.getTimer = (request) => {
    const fraction = request < FIRST_TIMER_REQUEST ? 0 : (dma[`timer${request - FIRST_TIMER_REQUEST}`] ?? 0);
    return fraction >>> 16 ? (((fraction & 0xffff) / (fraction >>> 16)) * 1e6) / chip.clkSys : 0;
  };
}
