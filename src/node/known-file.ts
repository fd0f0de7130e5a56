// The metadata of a large model file that has been checked before. With it and the optimised graph
// in the cache, the file itself is not read again until it changes.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { fromCache } from '../host/cache/cache-entry.js';
import { cacheFolder } from '../host/cache/cache-folder.js';

/** A smaller file is checked in no time. */
const LEAST_BYTES = 10e6;

export interface Checked {
  metadata: Record<string, string>;
  checksum: string;
  size: number;
}

/** What `check` gave for the file as it now is; undefined if it is not worth keeping, or cannot be. */
export async function checkedOnce(
  file: string,
  check: () => Checked,
): Promise<Checked | undefined> {
  try {
    const { dev, ino, size, ctimeNs } = fs.statSync(file, { bigint: true });
    if (size < LEAST_BYTES) return undefined;
    const key = createHash('sha1').update(
      ['metadata', path.resolve(file), dev, ino, size, ctimeNs].join(),
    );
    return await fromCache(
      path.join(cacheFolder(), 'graphs', key.digest('hex')),
      async () => Buffer.from(JSON.stringify(check())),
      ({ read }) => JSON.parse(Buffer.from(read()).toString()) as Checked,
    );
  } catch {
    // The caller reads the file in full, and then says what is wrong with it.
    return undefined;
  }
}
