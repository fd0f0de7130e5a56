// What CUDA would be asked to do, counted while the CPU stands in for it.
import fs from 'node:fs';
import path from 'node:path';
import { expect, test, vi } from 'vitest';
import { writeWav } from '../../src/host/audio/wav.js';
import { groupBy } from '../../src/core/collections.js';
import { runtime } from '../../src/host/engine/runtime.js';
import { createVariableLengthSession } from '../../src/host/engine/variable-length.js';
import { embedClips } from '../../src/evaluation/embed-clips.js';
import { compare } from '../../src/checkup/compare.js';
import { runWorkload } from '../../src/checkup/workload.js';
import { download, vector } from '../../src/runtime/session.js';
import { prefetched } from '../../src/training/step/prefetch.js';
import { fakeCuda } from '../support/cuda.js';
import { modelOf } from '../support/graphs.js';
import { tempFolder, withStderr } from '../support/files.js';
import { untrainedModel } from '../support/models.js';
import { expectClose, randomArray, range } from '../support/numbers.js';
import { stateAfter, tinyStep } from '../support/step.js';

const cuda = fakeCuda();
const ON_CUDA = { device: 'cuda:0' };
const MODEL = { model: { channels: 64, bottleneck: 4, embeddingSize: 6 } };

const bytesOf = (batches) =>
  batches.flatMap(Object.values).reduce((sum, { data }) => sum + data.byteLength, 0);

/** Takes steps as the training loop does. Gives the state, and the bytes that crossed in the last step. */
async function train(trainer, steps, first = 1) {
  let [step, moved] = [first, 0];
  for await (const batches of trainer.prefetch(steps)) {
    moved = cuda.hostBytes;
    await trainer.step(batches, step++, 0.01);
  }
  moved = cuda.hostBytes - moved;
  const state = await trainer.save();
  await trainer.release();
  return { state, moved };
}

test('a step takes in its batch, which was copied ahead, and gives out a few numbers', async () => {
  const { newTrainer, batch } = tinyStep({}, MODEL);
  const steps = range(5).map((seed) => [batch(seed, 8)]);
  const trainer = newTrainer(ON_CUDA);
  const totals = [];
  // The loader may overwrite a batch as soon as it is handed back.
  const overwrite = ([{ waveform }]) => waveform.data.fill(NaN);
  for await (const batches of trainer.prefetch(structuredClone(steps), overwrite)) {
    expect(Object.values(batches[0]).filter((value) => !value.tensor)).toEqual([]);
    await trainer.step(batches, totals.length + 1, 0.01);
    await cuda.uploads();
    totals.push(cuda.hostBytes);
  }
  // Four settings of the optimiser go in; the loss, the spread and the norm come out. So do the four
  // losses, three mean cosines, and for two kinds of triplet five counts and three numbers a clip.
  const scalars = (4 + 3 + 4 + 3 * 2 + 2 * (5 + 3 * 8)) * 4;
  expect(totals.slice(1).map((total, i) => total - totals[i])).toEqual([
    ...Array(3).fill(bytesOf(steps[0]) + scalars),
    scalars,
  ]);
  expect(cuda.recordings).toBe(1);
  const { parameters } = await trainer.save();
  await trainer.release();
  expect(cuda.liveTensors).toBe(0);

  // A run that is resumed goes on to the very same weights.
  const { state } = await train(newTrainer(ON_CUDA), steps.slice(0, 2));
  const resumed = newTrainer(ON_CUDA);
  resumed.restore(state);
  expect((await train(resumed, steps.slice(2), 3)).state.parameters).toEqual(parameters);
});

test.each([{}, { accumulation: 2 }, { chunkClips: 4 }])(
  "with %j the weights stay on the GPU, and follow the CPU's gradients",
  async (options) => {
    const { newTrainer, batch } = tinyStep(options, MODEL);
    const steps = range(2).map((i) =>
      range(options.accumulation ?? 1).map((k) => batch(2 * i + k, 8)),
    );
    const expected = await stateAfter(newTrainer(), steps, 0.01);
    const { state, moved } = await train(newTrainer(ON_CUDA), steps);
    for (const name of ['moment1', 'statistics', 'averageStatistics'])
      expectClose(state[name].data, expected[name].data, 5e-3, name);
    const audio = options.chunkClips ? 2 * bytesOf(steps[0]) : 0;
    expect(moved - audio).toBeLessThan(state.parameters.data.byteLength / 8);
    expect(cuda.liveTensors).toBe(0);
  },
);

test('a graph that cannot be recorded runs without, and says so', async () => {
  cuda.failsToRecord = true;
  const model = modelOf((graph) => graph.node('Add', ['x', 'x']), [1]);
  const session = await runtime.createSession(model, { ...ON_CUDA, isReplayed: true });
  const double = async (x) => (await session.run({ x: vector(Float32Array.of(x)) })).y.data[0];
  expect(await withStderr(() => Promise.all([double(1), double(2)]))).toEqual({
    result: [2, 4],
    stderr: expect.stringMatching(/without CUDA graphs.*not permitted/),
  });
  await session.release();
  expect(cuda.liveTensors).toBe(0);
});

test('a batch that is too large for the GPU is an error that says what to do', async () => {
  const { newTrainer, batch } = tinyStep();
  const error = new Error(
    'Buffer size (4800000000) exceeds the max buffer size limit (1073741824).',
  );
  vi.spyOn(runtime, 'createSession').mockRejectedValue(error);
  await expect(newTrainer(ON_CUDA).step([batch(1)], 1, 0)).rejects.toThrow(
    /4800000000.*--chunk-size/,
  );
});

test('batches that were copied ahead are freed when training stops early', async () => {
  const steps = range(3).map((seed) => [{ waveform: randomArray([4], seed) }]);
  for await (const [{ waveform }] of prefetched(steps, 'cuda:0')) {
    expect(await download(waveform)).toEqual(steps[0][0].waveform);
    break;
  }
  expect(cuda.liveTensors).toBe(0);
});

test('the check of a device passes the bound step, and fails one that replays an old batch', async () => {
  const resultsOn = async (device) => (await runWorkload('short', { device, threads: 1 })).results;
  const cpu = await resultsOn('cpu');
  expect(compare(await resultsOn('cuda:0'), cpu).fault).toBeUndefined();
  cuda.replaysOldResults = true;
  expect(compare(await resultsOn('cuda:0'), cpu).fault).toMatch(/its gradient is/);
});

test.each([
  {},
  { frontend: { name: 'mfcc', mels: 24, mfccs: 12 }, deepfake: { head: 'layers' } },
  { frontend: { name: '3d-speaker', mels: 16 }, model: { name: 'campplus', channels: 8 } },
  { model: { channels: 16, stem: 2 } },
  { frontend: { name: 'kaldi', mels: 16 }, model: { name: 'resnet34', channels: 8 } },
])(
  'clips of 20 lengths give each convolution at most four shapes, and their own embeddings: %j',
  async (changes) => {
    const [folder, model] = [tempFolder(), fs.readFileSync(await untrainedModel(changes))];
    const clips = range(20).map((i) => {
      const file = path.join(folder, `${i}.wav`);
      writeWav(
        file,
        randomArray([5_000 + 1_701 * ((i * 7) % 20)], i).data.map((x) => x / 8),
      );
      return { path: file };
    });
    const sessions = [
      await createVariableLengthSession(model, { threads: 1 }),
      await createVariableLengthSession(model, {
        device: 'cuda:0',
        threads: 1,
        profile: path.join(folder, 'profile'),
      }),
    ];
    const [alone, grouped] = [
      await embedClips(sessions[0], clips),
      await embedClips(sessions[1], clips),
    ];
    for (const [key, { embedding }] of alone)
      expectClose(grouped.get(key).embedding, embedding, 1e-5);
    await sessions[1].release();
    const profile = fs.readdirSync(folder).find((name) => name.startsWith('profile'));
    const convolutions = JSON.parse(fs.readFileSync(path.join(folder, profile))).filter(
      ({ args }) => /Conv$/.test(args?.op_name),
    );
    const plans = Array.from(groupBy(convolutions, ({ name }) => name).values(), (calls) => {
      const shapes = calls.map(({ args }) => JSON.stringify(args.input_type_shape[0]));
      return shapes.filter((shape, i) => shape !== shapes[i - 1]).length;
    });
    expect(Math.max(...plans)).toBeGreaterThan(1);
    expect(Math.max(...plans)).toBeLessThanOrEqual(4);
  },
);
