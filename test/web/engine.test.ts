import { expect, test } from 'vitest';
import { startModel } from '../../src/web/engine.js';
import { withStderr } from '../support/files.js';

const outputOf = (...values) => ({
  embedding: { shape: [1, values.length], data: Float32Array.from(values) },
});
const RIGHT = outputOf(0.6, 0.8);

const start = (runOnGpu, isRequired = false) =>
  startModel(
    async (_, provider) => ({ run: provider ? runOnGpu : async () => RIGHT, release() {} }),
    { location: 'model.onnx', bytes: new Uint8Array() },
    'webgpu',
    isRequired,
  );

const lost = () => Promise.reject(new Error('the device was lost'));

test("a GPU is taken only if its results are the CPU's", async () => {
  expect((await start(async () => outputOf(0.6001, 0.8))).device).toBe('webgpu');
  const wrong = [outputOf(0.602, 0.8), outputOf(NaN, 0.8), outputOf(0.6)];
  for (const run of [lost, ...wrong.map((output) => async () => output)]) {
    await withStderr(async () => expect((await start(run)).device).toBe('cpu'));
    await expect(start(run, true)).rejects.toThrow(/WebGPU cannot run this model/);
  }
});

test('a run that fails on the GPU later is made on the CPU', async () => {
  let run = async () => RIGHT;
  const { session } = await start(() => run());
  for (run of [lost, async () => outputOf(NaN, 1), async () => outputOf(0, 0)])
    expect(await session.run({})).toEqual(RIGHT);
  run = async () => outputOf(1, 0);
  expect(await session.run({})).toEqual(outputOf(1, 0));
});
