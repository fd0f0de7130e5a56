// A frozen model beside the trained one.
import path from 'node:path';
import { expect, test } from 'vitest';
import { dot } from '../../src/core/vectors.js';
import { loadSpeech } from '../../src/host/audio/audio-file.js';
import { loadModel, train } from '../../src/index.js';
import { embedWaveform } from '../../src/inference/embed.js';
import { walkFiles } from '../../src/host/files.js';
import { readWeights } from '../../src/models/weights.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { companionStage } from '../../src/training/postprocess/companion.js';
import { withInference } from '../../src/training/run/evaluate.js';
import { readInit } from '../../src/training/run/start.js';
import { layoutOf } from '../../src/training/step/layout.js';
import { recipeFile, smallCorpus, tempFolder, withStderr, UNMEASURED } from '../support/files.js';

const dataset = smallCorpus({ train: 6, valid: 6, test: 0 }, 2);
const files = walkFiles(dataset).slice(0, 2);
const options = { dataset, threads: 1, device: 'cpu', vad: false, maxSteps: 1 };
const frontend = { subtractMean: false };
const trained = (changes, more) =>
  withStderr(() => train({ ...options, recipe: recipeFile(changes), out: tempFolder(), ...more }));
const weightsOf = ({ model }) => readWeights(path.join(model, 'weights.safetensors'));

const cosineOf = (stored) =>
  withInference(stored, { engine: { threads: 1 } }, async (session) => {
    const [a, b] = await Promise.all(
      files.map(async (file) => embedWaveform(session, await loadSpeech(file))),
    );
    return dot(a.embedding, b.embedding);
  });

test("a score is the weighted mean of the two models' own", async () => {
  const own = weightsOf((await trained({ frontend })).result);
  const joined = companionStage({ ...readInit('starter'), share: 0.3 }).apply(own);
  expect(await cosineOf(joined)).toBeCloseTo(
    0.7 * (await cosineOf(own)) + 0.3 * (await cosineOf(readInit('starter'))),
    4,
  );
});

test('a run keeps it if validation agrees, and fine-tuning leaves it alone', async () => {
  const companion = { model: 'starter', share: 0.9 };
  const { result: run, stderr } = await trained({
    frontend,
    companion,
    whitening: 0.1,
    flattening: 0.25,
  });
  expect(stderr).toMatch(/whitening takes .*\nthe companion takes .* kept\nflattening takes/);
  expect(await (await loadModel(run.model)).embed(files[0], { vad: false })).toHaveLength(16 + 192);
  const { config, weights } = weightsOf(run);
  const { frozen } = layoutOf(parseRecipe(config, 'the run'), {});
  const names = Object.keys(weights).filter((name) => name.startsWith('companion.'));
  expect(frozen.map(({ name }) => name).sort()).toEqual(names.sort());
  const { result } = await trained({}, { init: run.model, maxSteps: 2, ...UNMEASURED });
  expect(weightsOf(result).config).toEqual(config);
});

test.each([
  [{ companion: { model: 'starter' } }, /starter: cannot be the companion, as its front end/],
  [{ frontend, companion: { model: 'mini' } }, /has a companion of its own/],
  [{ companion: { model: 'starter' }, optimizer: { freeze: ['mfa'] } }, /set companion to null/],
])('%j is refused before training', (changes, message) =>
  expect(trained(changes)).rejects.toThrow(message),
);
