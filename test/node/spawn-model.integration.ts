import { spawnSync } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';

import { builtScript } from '../../src/host/built.js';

test('a model that does not load fails with an InputError, and an idle one lets the program end', () => {
  const script = `
    import { spawnModel } from '${pathToFileURL(builtScript('node/spawn-model'))}';
    console.log(await spawnModel('./missing.onnx').catch((error) => error.name + ' ' + error.code));
    await spawnModel({ model: 'starter', threads: 1 });`;
  const { status, stdout } = spawnSync(process.execPath, ['--input-type=module', '-e', script], {
    encoding: 'utf8',
    timeout: 60_000,
  });
  expect([status, stdout]).toEqual([0, 'InputError unreadable-file\n']);
});
