import { readdirSync } from 'node:fs';
import { getPriority } from 'node:os';
import { expect, test } from 'vitest';
import { Loader } from '../../src/corpus/loader/loader.js';

const nicestThread = (settings) =>
  Loader.lend(async (loader) => {
    await loader.run('render', { plans: [], samples: 1 });
    return Math.max(...readdirSync('/proc/self/task').map((id) => getPriority(Number(id))));
  }, settings);

test.runIf(process.platform === 'linux' && getPriority() < 19)(
  'its threads give way only when asked to, and the caller never does',
  async () => {
    const own = getPriority();
    expect(await nicestThread()).toBe(own);
    expect(await nicestThread({ givesWay: true })).toBeGreaterThan(own);
    expect(getPriority()).toBe(own);
  },
);
