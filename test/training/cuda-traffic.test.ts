// What CUDA would be asked to do, counted while the CPU stands in for it.
import fs from 'node:fs';
import path from 'node:path';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { writeWav } from '../../src/host/audio/wav.js';
import { groupBy } from '../../src/core/collections.js';
import { runtime } from '../../src/host/engine/runtime.js';
import { createVariableLengthSession } from '../../src/host/engine/variable-length.js';
import { embedClips } from '../../src/evaluation/embed-clips.js';
import { tempFolder } from '../support/files.js';
import { untrainedModel } from '../support/models.js';
import { expectClose, randomArray, range } from '../support/numbers.js';
import { stateAfter, tinyStep } from '../support/step.js';

const bytesOf = (arrays) =>
  Object.values(arrays).reduce((sum, { data }) => sum + data.byteLength, 0);
let moved;

beforeEach(() => {
  moved = 0;
  const load = runtime.createSession;
  vi.spyOn(runtime, 'createSession').mockImplementation(async (model, options = {}) => {
    const session = await load(model, { ...options, device: 'cpu' });
    const run = session.run.bind(session);
    if (options.device === 'cuda:0')
      session.run = async (inputs) => {
        const outputs = await run(inputs);
        moved += bytesOf(session.inputNames.map((name) => inputs[name])) + bytesOf(outputs);
        return outputs;
      };
    return session;
  });
});
afterEach(() => vi.restoreAllMocks());

test.each([
  [{}, 2],
  [{ accumulation: 2 }, 4],
  [{ chunkClips: 4 }, 6],
])('with %j a step moves the weights %i times, and gives the same update', async (batch, times) => {
  const { newTrainer, batch: draw } = tinyStep(batch, {
    model: { channels: 64, bottleneck: 4, embeddingSize: 6 },
  });
  const batches = range(batch.accumulation ?? 1).map((seed) => draw(seed, 8));
  const [expected, actual] = [
    await stateAfter(newTrainer(), [batches], 0.01),
    await stateAfter(newTrainer({ device: 'cuda:0' }), [batches], 0.01),
  ];
  expectClose(actual.moment1.data, expected.moment1.data, 1e-3);
  const audio =
    batches.reduce((sum, { waveform }) => sum + waveform.data.byteLength, 0) *
    (batch.chunkClips ? 2 : 1);
  expect((moved - audio) / actual.parameters.data.byteLength).toBeCloseTo(times, 0);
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
