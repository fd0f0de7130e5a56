import { spawnSync } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { InputError } from '../../src/core/errors.js';
import { builtScript } from '../../src/host/built.js';
import { spawnModel } from '../../src/node/spawn-model.js';

test('calls settle in order, a failure does not stop the next, and release waits for them', async () => {
  const model = await spawnModel({ model: 'starter', threads: 1 });
  const settled = [];
  const calls = [new Blob(['not audio']), () => 'cannot be sent', 'missing.wav'].map((audio, i) =>
    model.embed(audio).catch((error) => settled.push([i, error instanceof InputError])),
  );
  await model.release();
  expect(settled.filter(([i]) => i !== 1)).toEqual([
    [0, true],
    [2, true],
  ]);
  expect(settled).toContainEqual([1, false]);
  await Promise.all(calls);
});

test('a model that does not load fails with an InputError, and an idle one lets the program end', () => {
  const script = `
    import { spawnModel } from '${pathToFileURL(builtScript('node/spawn-model'))}';
    console.log(await spawnModel('./missing.onnx').catch((error) => error.name));
    await spawnModel({ model: 'starter', threads: 1 });`;
  const { status, stdout } = spawnSync(process.execPath, ['--input-type=module', '-e', script], {
    encoding: 'utf8',
    timeout: 60_000,
  });
  expect([status, stdout]).toEqual([0, 'InputError\n']);
});
