import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { walkFiles } from '../../src/host/files.js';
import { readWeights } from '../../src/models/weights.js';
import { recipeFile, smallCorpus, tempFolder, voxmetric } from '../support/files.js';
import { expectClose } from '../support/numbers.js';

const dataset = smallCorpus();

test('WebAssembly trains the same model as the native engine', () => {
  const [native, wasm] = ['native', 'wasm'].map((engine) => {
    const out = path.join(tempFolder(), 'run');
    const args = [
      'train',
      '--dataset',
      dataset,
      '--recipe',
      recipeFile({ steps: 2 }),
      '--out',
      out,
    ];
    const { status, stderr } = voxmetric(args, undefined, { VOXMETRIC_ENGINE: engine });
    expect(status, stderr).toBe(0);
    return readWeights(path.join(out, 'weights.safetensors')).weights['fc.conv.weight'].data;
  });
  expectClose(wasm, native, 0.02);
});

test('a GPU under WebAssembly, or an unknown engine, is an error that says why', () => {
  const train = (engine, device) =>
    voxmetric(
      ['train', '--dataset', dataset, '--recipe', recipeFile(), '--device', device],
      undefined,
      {
        VOXMETRIC_ENGINE: engine,
      },
    );
  expect(train('wasm', 'webgpu')).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/need onnxruntime-node/),
  });
  expect(train('quick', 'cpu')).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/native, wasm/),
  });
});

test("the engine's telemetry is off, so nothing is written but the cache", () => {
  const home = tempFolder();
  const [a, b] = walkFiles(dataset);
  const env = { HOME: home, XDG_CACHE_HOME: undefined, ORT_DISABLE_TELEMETRY: undefined };
  const { status, stderr } = voxmetric(
    ['infer', '--reference', a, '--question', b],
    undefined,
    env,
  );
  expect(status, stderr).toBe(0);
  expect(fs.readdirSync(home)).toEqual([]);
});
