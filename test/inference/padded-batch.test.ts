import fs from 'node:fs';
import path from 'node:path';
import { expect, test, vi } from 'vitest';
import { embedClips } from '../../src/evaluation/embed-clips.js';
import { GraphBuilder } from '../../src/graph/builder.js';
import { asPaddedBatch } from '../../src/graph/padded-batch.js';
import { writeWav } from '../../src/host/audio/wav.js';
import { runtime } from '../../src/host/engine/runtime.js';
import { createBatchRunner, createCorpusSession } from '../../src/node/corpus-session.js';
import { tempFolder, withStderr } from '../support/files.js';
import { untrainedModel } from '../support/models.js';
import { expectClose, randomArray, range } from '../support/numbers.js';

const folder = tempFolder();
// The longest spans two of CAM++'s segments, and the loudness changes within each clip.
const clips = [41_000, ...range(17).map((i) => 4_000 + 701 * ((i * 7) % 17))].map((length, i) => {
  const file = path.join(folder, `${i}.wav`);
  writeWav(
    file,
    randomArray([length], i).data.map((x, t) => (x / 8) * Math.sin(t / (300 + 50 * i))),
  );
  return { path: file };
});

function expectSame(embedded, alone) {
  expect(embedded.size).toBe(clips.length);
  for (const [key, { embedding, spoof = 0, speechSeconds }] of alone) {
    expectClose(embedded.get(key).embedding, embedding, 1e-5);
    expect(embedded.get(key).spoof ?? 0).toBeCloseTo(spoof, 4);
    expect(embedded.get(key).speechSeconds).toBe(speechSeconds);
  }
}

test.each([
  { model: { channels: 16, spoofHead: true } },
  { frontend: { name: 'mfcc' }, model: { channels: 16, stem: 2 } },
  { frontend: { name: 'wespeaker', mels: 16 }, model: { name: 'resnet34', channels: 8 } },
  { frontend: { name: '3d-speaker', mels: 16 }, model: { name: 'campplus', channels: 16 } },
])('a clip in a padded batch has the embedding that it has alone: %j', async (changes) => {
  const model = fs.readFileSync(await untrainedModel(changes));
  const session = await runtime.createSession(model, { threads: 1 });
  const batch = await createBatchRunner(model, { threads: 1 });
  const run = () => Promise.reject(new Error('a clip was run alone'));
  expectSame(await embedClips({ run, batch }, clips), await embedClips(session, clips));
  await Promise.all([session.release(), batch.release()]);
});

test('a model that does something unknown along time is not batched', () => {
  const graph = new GraphBuilder();
  const sums = graph.node('CumSum', ['waveform', graph.integers([1])]);
  const port = { type: 'float32', shape: ['batch', 'samples'] };
  const model = graph.finish(
    [{ ...port, name: 'waveform' }],
    [{ ...port, name: 'embedding', value: sums }],
  );
  expect(asPaddedBatch(model, 4)).toBeUndefined();
});

test('copies of a model share a corpus, and keep its order', async () => {
  const bytes = fs.readFileSync(await untrainedModel());
  const created = [];
  const create = (options) => (created.push(options), runtime.createSession(bytes, options));
  const pool = await createCorpusSession({ bytes, isTraced: true }, { threads: 2 }, create);
  const embedded = await embedClips(pool, clips);
  expect(created).toMatchObject([{ threads: 1 }, { threads: 1 }]);
  expect([...embedded.keys()]).toEqual(clips.map((clip) => clip.path));
  const session = await create({ threads: 1 });
  expectSame(embedded, await embedClips(session, clips));
  await Promise.all([pool.release(), session.release()]);
});

test.each([true, false])(
  'a GPU gets batches only if it computes them rightly: %s',
  async (isRight) => {
    const bytes = fs.readFileSync(await untrainedModel());
    const onCpu = runtime.createSession;
    const create = () => onCpu(bytes, { threads: 1 });
    const spy = vi.spyOn(runtime, 'createSession').mockImplementation(async (model) => {
      const session = await onCpu(model, { threads: 1 });
      const run = async (inputs) => {
        const outputs = await session.run(inputs);
        if (!isRight) outputs.embedding.data.fill(0, -16);
        return outputs;
      };
      return { run, release: () => session.release() };
    });
    const { result, stderr } = await withStderr(() =>
      createCorpusSession({ bytes, isTraced: true }, { device: 'webgpu' }, create),
    ).finally(() => spy.mockRestore());
    expect([Boolean(result.batch), /one by one/.test(stderr)]).toEqual([isRight, !isRight]);
    await result.release();
  },
);
