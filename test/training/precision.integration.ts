import fs from 'node:fs';
import path from 'node:path';
import { expect, test, vi } from 'vitest';
import { dot } from '../../src/core/vectors.js';
import { train } from '../../src/index.js';
import { embedWaveform } from '../../src/inference/embed.js';
import { readModel } from '../../src/node/model-file.js';
import { createModelSession } from '../../src/node/model-session.js';
import { readWeights } from '../../src/models/weights.js';
import { choosePrecision, teacherIn } from '../../src/training/run/precision.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { placeRequest } from '../../src/training/run/resume.js';
import { smallCorpus, tempFolder, TINY_RECIPE, withStderr } from '../support/files.js';
import { randomArray } from '../support/numbers.js';

const dataset = smallCorpus();

const BF16_CHECKS = { 'cuda:0': {}, 'cuda:1': undefined, 'cuda:2': { fault: 'its loss is off' } };
vi.mock('../../src/host/engine/device-checks.js', async (original) => ({
  ...(await original()),
  checkOnce: (device) => ({ bf16: BF16_CHECKS[device] }),
}));

const choose = (precision, devices, processGroup) =>
  withStderr(() => choosePrecision(parseRecipe({ precision }, 'test'), { devices, processGroup }));

test.each([
  [['cuda:0'], 'bf16', /training in bf16/],
  [['cuda:0', 'cuda:1'], 'fp32', /^$/],
  [['cuda:2'], 'fp32', /cuda:2 failed its check in bf16 \(its loss is off\)/],
  [['webgpu'], 'fp32', /^$/],
  [['cpu'], 'fp32', /^$/],
])('on %j the default is %s', async (devices, result, message) => {
  expect(await choose(undefined, devices)).toEqual({
    result,
    stderr: expect.stringMatching(message),
  });
});

test('bf16 is not taken if another process lacks it, or if fp32 is asked for', async () => {
  const allGather = async (own) => [own, Float32Array.of(1)];
  expect((await choose(undefined, ['cuda:0'], { allGather })).result).toBe('fp32');
  expect((await choose('fp32', ['cuda:0'])).result).toBe('fp32');
});

test.each(['cuda:1', 'cuda:2', 'webgpu', 'tensorflow'])('bf16 on %s is refused', (device) =>
  expect(choose('bf16', [device])).rejects.toThrow(/bf16.*--precision fp32/),
);

test('a resumed run keeps its precision, which is fp32 if none was stored', async () => {
  const options = {
    dataset,
    recipe: { ...TINY_RECIPE, steps: 1 },
    device: 'cpu',
    threads: 1,
    out: tempFolder(),
  };
  const { stderr } = await withStderr(() => train({ ...options, precision: 'bf16' }));
  expect(stderr).toMatch(/simulates bf16/);
  const resumed = (more) => placeRequest({ ...options, resume: true, ...more }).recipe.precision;
  expect([resumed(), resumed({ recipe: undefined })]).toEqual(['bf16', 'bf16']);
  expect(() => resumed({ precision: 'fp32' })).toThrow(/precision: "bf16", not "fp32"/);
  const file = path.join(options.out, 'recipe.yaml');
  fs.writeFileSync(file, fs.readFileSync(file, 'utf8').replace('precision: bf16', ''));
  expect(resumed()).toBe('fp32');
});

test('a run in int8 ends near the one in fp32, and remembers its precision', async () => {
  const recipe = { ...TINY_RECIPE, model: { ...TINY_RECIPE.model, channels: 128 }, steps: 2 };
  const options = { dataset, recipe, device: 'cpu', threads: 1, set: { 'optimizer.name': 'sgd' } };
  const exact = await train({ ...options, out: tempFolder() });
  const { result, stderr } = await withStderr(() =>
    train({ ...options, precision: 'int8', out: tempFolder() }),
  );
  expect(stderr).toMatch(/int8 runs at [\d.]+ times/);
  expect(stderr).not.toMatch(/wide enough/);
  expect(fs.readFileSync(path.join(result.model, 'recipe.yaml'), 'utf8')).toMatch(
    /precision: int8/,
  );
  // It starts at zero, so it is all gradient.
  const [a, b] = [exact, result].map(
    ({ model }) =>
      readWeights(path.join(model, 'weights.safetensors')).weights['blocks.0.norm.norm.bias'].data,
  );
  expect(a).not.toEqual(b);
  expect(dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b))).toBeGreaterThan(0.95);
});

test('int8 says when it does nothing, and refuses a GPU', async () => {
  const recipe = parseRecipe({ ...TINY_RECIPE, precision: 'int8' }, 'test');
  const { stderr } = await withStderr(() =>
    choosePrecision(recipe, { devices: ['cpu'], threads: 1 }),
  );
  expect(stderr).toMatch(/no layer .* wide enough/);
  await expect(choosePrecision(recipe, { devices: ['cuda:0'] })).rejects.toThrow(
    /for the CPU, not cuda:0/,
  );
});

test('a teacher in int8 is near itself', async () => {
  const model = await readModel({ model: 'starter' });
  const [exact, rounded] = await Promise.all(
    ['fp32', 'int8'].map(async (precision) => {
      const session = await createModelSession(teacherIn(precision, model), { threads: 1 });
      return (await embedWaveform(session, randomArray([16_000]).data)).embedding;
    }),
  );
  expect(rounded).not.toEqual(exact);
  expect(dot(exact, rounded)).toBeGreaterThan(0.98);
});
