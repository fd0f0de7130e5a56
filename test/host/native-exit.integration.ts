import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { fileWith, REPO } from '../support/files.js';
import { slowModel } from '../support/graphs.js';

// Left alone, this run would take minutes.
const model = fileWith(slowModel(1_000, 2_048).model);

const start = `
  const { runtime } = await import('#dist/host/engine/runtime.js');
  const bytes = (await import('node:fs')).readFileSync(process.argv[1]);
  const x = { shape: [2048, 2048], data: new Float32Array(2048 ** 2) };
  const load = () => runtime.createSession(bytes, { threads: 2 });`;

test.each([
  [
    'during a run',
    'const s = await load(); s.run({ x }); s.run({ x }); setTimeout(process.exit, 50, 7)',
    7,
  ],
  ['by an error during a run', '(await load()).run({ x }); setTimeout(() => null.x, 50)', 1],
  ['while a graph loads', 'load(); setTimeout(process.exit, 40, 7)', 7],
  ['by itself with a session left open', 'await load()', 0],
])('the process ends %s', (_, program, code) => {
  const { status, signal, stderr } = spawnSync(
    process.execPath,
    ['--input-type=module', '-e', start + program, model],
    { cwd: REPO, timeout: 30_000, encoding: 'utf8' },
  );
  expect([status, signal], stderr).toEqual([code, null]);
});

test.runIf(process.platform === 'linux')(
  'the library is not unloaded under its own threads',
  () => {
    const program = `(await import('#dist/host/engine/engine.js')).loadEngine()`;
    const { stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', program], {
      cwd: REPO,
      env: { ...process.env, LD_DEBUG: 'files' },
      encoding: 'utf8',
    });
    expect(stderr).toMatch(/libonnxruntime.*generating link map/);
    expect(stderr).not.toMatch(/libonnxruntime.*destroying link map/);
  },
);
