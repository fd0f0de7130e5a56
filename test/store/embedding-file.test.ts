import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { evaluate } from '../../src/evaluation/evaluation.js';
import { encodeNpy } from '../../src/formats/tensors/npy.js';
import { walkFiles } from '../../src/host/files.js';
import { importModel, loadModel } from '../../src/index.js';
import { embeddingWriter } from '../../src/store/embedding-file.js';
import { fileWith, smallCorpus, tempFolder } from '../support/files.js';
import { untrainedModel } from '../support/models.js';

const [own, other] = [await untrainedModel(), await untrainedModel({ frontend: { mels: 20 } })];
const model = await loadModel({ model: own, threads: 1 });
const clips = walkFiles(smallCorpus({ train: 3, valid: 0, test: 0 }, 1));
const entries = [];
for (const [i, clip] of clips.entries()) {
  const { embedding, ...rest } = await model.analyse(clip);
  entries.push({ path: `${i}.wav`, vector: [...embedding], ...rest });
}
const trials = fileWith('1 0.wav 1.wav\n0 0.wav 2.wav\n');

test.each(['e.json', 'e.csv', 'e.npy'])(
  '%s is private, and only its own model reads it back',
  async (name) => {
    const folder = tempFolder();
    const embeddings = path.join(folder, name);
    for (let i = 0; i < 2; i++) embeddingWriter(embeddings)(entries, own);
    for (const file of walkFiles(folder)) expect(fs.statSync(file).mode & 0o777).toBe(0o600);
    const { sets } = await evaluate({ embeddings, trials, model: own });
    for (const i of [1, 2])
      expect(sets[0].scored[i - 1].score).toBeCloseTo(
        (await model.verify(clips[0], clips[i])).score,
        5,
      );
    await expect(evaluate({ embeddings, trials, model: other })).rejects.toThrow(/another model/);
    const importInto = (model) => importModel({ model, cohort: embeddings, out: tempFolder() });
    await expect(importInto(other)).rejects.toThrow(/another model/);
    expect((await importInto(own)).cohortSize).toBe(3);
  },
);

test('another model refuses a stored analysis of its own size', async () => {
  const stranger = await loadModel({ model: other, threads: 1 });
  await expect(stranger.verify(entries[0], clips[1])).rejects.toThrow(/another model/);
  expect((await model.verify(entries[0], clips[0])).score).toBeCloseTo(1, 5);
});

test("an array that was changed is not read with the old rows' names", async () => {
  const embeddings = path.join(tempFolder(), 'e.npy');
  embeddingWriter(embeddings)(entries, own);
  const data = Float32Array.from(entries.toReversed().flatMap(({ vector }) => vector));
  fs.writeFileSync(embeddings, encodeNpy({ shape: [3, 16], data }));
  await expect(evaluate({ embeddings, trials })).rejects.toThrow(/is not the array/);
});
