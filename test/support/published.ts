import path from 'node:path';
import { expect } from 'vitest';
import { dot } from '../../src/core/vectors.js';
import { walkFiles } from '../../src/host/files.js';
import { readSafetensors } from '../../src/formats/tensors/safetensors.js';
import { loadModel } from '../../src/node/load-model.js';
import { DATA } from './files.js';

export const cosine = (a, b) => dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b));

/** Real recordings of several speakers. */
export const speechFiles = (count) =>
  walkFiles(path.join(DATA, 'LibriSpeech/test-mini'))
    .filter((file, i) => file.endsWith('.flac') && i % 20 === 1)
    .slice(0, count);

/** `audio` holds paths, or samples at 16 kHz. */
export async function embeddingsOf(model, audio) {
  const loaded = await loadModel({ model, threads: 1, vad: false });
  const embeddings = [];
  for (const each of audio)
    embeddings.push(
      await loaded.embed(typeof each === 'string' ? each : { samples: each, sampleRate: 16_000 }),
    );
  await loaded.release();
  return embeddings;
}

/** Random networks put all clips close together, so the limit is far tighter than a user needs. */
export function expectSameDirections(actual, expected, label = 'embeddings') {
  expect(actual.map(({ length }) => length)).toEqual(expected.map(({ length }) => length));
  const worst = Math.max(...actual.map((vector, i) => 1 - cosine(vector, expected[i])));
  console.log(`${label}: 1 − cosine is at most ${worst.toExponential(1)}`);
  expect(worst, label).toBeLessThan(1e-7);
}

/** Compares with what `runtimes.py foreign` saved in `folder`. */
export async function expectSameAsToolkits(folder) {
  const { waveform, ...expected } = readSafetensors(
    path.join(folder, 'expected.safetensors'),
  ).tensors;
  expect(Object.keys(expected)).toHaveLength(4);
  for (const [name, { data }] of Object.entries(expected)) {
    const embeddings = await embeddingsOf(path.join(folder, `${name}.onnx`), [waveform.data]);
    expect(dot(embeddings[0], embeddings[0])).toBeCloseTo(1, 5);
    expectSameDirections(embeddings, [data], name);
  }
}
