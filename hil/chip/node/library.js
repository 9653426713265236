// rp2040js is installed in the cache folder, not beside these files, which may be read-only.
import { createRequire } from 'node:module';
import { join } from 'node:path';

export const { RP2040, BasePeripheral } = createRequire(join(process.env.FRAMESAW_NODE_MODULES, 'index.js'))('rp2040js');

export const silentLogger = { debug() {}, info() {}, warn() {}, error() {} };
