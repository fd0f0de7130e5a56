import fs from 'node:fs';
import path from 'node:path';
import { expect, test, vi } from 'vitest';
import { openAudio } from '../../src/corpus/loader/audio-cache.js';
import { Compiled } from '../../src/nn/compile.js';
import { walkFiles } from '../../src/host/files.js';
import { loadModel, train } from '../../src/index.js';
import { readWeights } from '../../src/models/weights.js';
import { readCheckpoint } from '../../src/training/run/checkpoint.js';
import { FeatureCache } from '../../src/training/data/feature-cache.js';
import { layoutOf, parameterGroups } from '../../src/training/step/layout.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { gradientStep } from '../../src/training/step/step.js';
import { Trainer } from '../../src/training/step/trainer.js';
import {
  json,
  recipeFile,
  smallCorpus,
  tempFolder,
  TINY_RECIPE,
  voxmetric,
  withStderr,
  UNMEASURED,
} from '../support/files.js';
import { expectClose, randomArray, range } from '../support/numbers.js';
import { FIXTURES } from '../support/python.js';
import { stateAfter, tinyStep } from '../support/step.js';

const dataset = smallCorpus();
const WAVLM = { name: 'wavlm_base', weights: path.join(FIXTURES, 'wavlm-base') };

async function run(changes, options = {}) {
  const recipe = { ...TINY_RECIPE, steps: 4, ...changes };
  const out = path.join(tempFolder(), 'run');
  const { result, stderr } = await withStderr(() =>
    train({ dataset, recipe, out, threads: 1, ...options }),
  );
  return { ...result, stderr, ...readWeights(path.join(result.model, 'weights.safetensors')) };
}

/** How far each weight has moved. */
const moves = (from, to) =>
  Object.keys(from).map((name) => [
    name,
    Math.max(...from[name].data.map((x, i) => Math.abs(x - to[name].data[i]))),
  ]);

test('frozen layers keep their weights and statistics, and the others move at their own rates', async () => {
  const optimizer = {
    learningRate: 0.01,
    weightDecay: 0,
    freeze: ['blocks.2', 'blocks.*.se_block'],
    learningRates: { blocks: 0.001, 'blocks.0': 0.1 },
  };
  const { newTrainer, batch } = tinyStep({}, { optimizer });
  const trainer = newTrainer();
  const before = await trainer.weights();
  await trainer.step([batch(1)], 1, 0.01);
  const moved = Object.fromEntries(moves(before, await trainer.weights()));
  const still = Object.keys(moved).filter((name) => /^blocks.2|se_block/.test(name));
  expect(still.map((name) => moved[name])).toEqual(still.map(() => 0));
  expect(still).toContain('blocks.2.tdnn1.norm.norm.running_mean');
  // Adam's first step is as long as its rate.
  const names = ['blocks.0.conv.conv.weight', 'blocks.1.tdnn1.conv.conv.weight', 'fc.conv.weight'];
  expectClose(
    names.map((name) => moved[name]),
    [0.1, 0.001, 0.01],
  );
});

test("Muon takes the layers' matrices at their own rates, and leaves the rest to AdamW", () => {
  const recipe = parseRecipe(
    { optimizer: { name: 'muon', learningRate: 0.01, learningRates: { fc: 0.005 } } },
    'test',
  );
  const parameters = Object.entries({
    'mfa.weight': [4, 3, 2],
    'mfa.bias': [4],
    'spoof.weight': [1, 4, 1],
    'fc.weight': [2, 4, 1],
    'loss0.centres': [5, 2],
  }).map(([name, shape]) => ({ name, shape }));
  expect(parameterGroups(recipe, { parameters })).toEqual([
    { size: 24, rateScale: 1, rows: 4 },
    { size: 8, rateScale: 1 },
    { size: 8, rateScale: 0.5, rows: 2 },
    { size: 10, rateScale: 1 },
  ]);
});

test('the gradient passes through a frozen layer', async () => {
  const setup = tinyStep({}, { optimizer: { freeze: ['blocks', 'asp', 'asp_bn'] } });
  const trainer = setup.newTrainer();
  const inputs = { ...(await trainer.save()), ...setup.batch(1) };
  const session = new Compiled((fed) => gradientStep({ ...setup, frozen: trainer.frozen }, fed), {
    threads: 1,
  });
  const gradient = (await session.run(inputs)).gradient.data.subarray(0, 48 * 48);
  const length = Math.hypot(...gradient);
  const lossAt = async (move) => {
    const data = inputs.parameters.data.map((x, i) => x + (move * (gradient[i] ?? 0)) / length);
    return (await session.run({ ...inputs, parameters: { ...inputs.parameters, data } })).loss
      .data[0];
  };
  expect(setup.layout.parameters[0].name).toBe('mfa.conv.conv.weight');
  expect(((await lossAt(1e-3)) - (await lossAt(-1e-3))) / 2e-3 / length).toBeCloseTo(1, 1);
});

test('workers get the frozen weights, also when every batch norm is among them', async () => {
  const { newTrainer, batch } = tinyStep(
    {},
    { optimizer: { freeze: ['blocks', 'mfa', 'asp', 'asp_bn'] } },
  );
  const whole = await stateAfter(newTrainer(), [[batch(1, 8)]]);
  const split = await stateAfter(newTrainer({ devices: ['cpu', 'cpu'] }), [[batch(1, 8)]]);
  expect(Math.max(...whole.moment1.data)).toBeGreaterThan(1e-3);
  expectClose(split.moment1.data, whole.moment1.data, 1e-5);
});

test('a layer that does not exist is an error that lists those that do', () => {
  const layout = (optimizer) => () =>
    layoutOf(parseRecipe({ ...TINY_RECIPE, optimizer }, 'test'), {});
  expect(layout({ freeze: ['blocks.7'] })).toThrow(
    /no layer "blocks.7"; it has blocks.0, blocks.1/,
  );
  expect(layout({ learningRates: { head: 1 } })).toThrow(/it has blocks, mfa, asp, asp_bn, fc/);
  expect(layout({ freeze: ['*'] })).toThrow(/nothing to train/);
});

test('WavLM stays as it is when frozen, then trains jointly, and its export takes any length', async () => {
  const frozen = await run({ frontend: { ...WAVLM, layers: 'mix' } });
  const joint = await run({}, { init: frozen.model, frozen: false, ...UNMEASURED });
  const published = readWeights(
    path.join((await run({ frontend: WAVLM, steps: 1, seed: 2 })).model, 'weights.safetensors'),
  ).weights;
  const own = Object.fromEntries(
    Object.entries(published).filter(([name]) => name.startsWith('frontend.')),
  );
  expect(moves(own, frozen.weights).filter(([, move]) => move > 0)).toEqual([]);
  expect(
    moves(own, joint.weights).filter(
      ([name, move]) => (move === 0 && !/k_proj.bias/.test(name)) || move > 1e-3,
    ),
  ).toEqual([]);
  expect(Math.max(...frozen.weights.layer_mix.data)).toBeGreaterThan(0);
  const model = await loadModel({ model: joint.model, threads: 1, vad: false });
  for (const samples of [9_000, 41_234]) {
    const audio = {
      samples: randomArray([samples]).data.map((x, i) => x * Math.sin(i / 900)),
      sampleRate: 16_000,
    };
    expect(Math.hypot(...(await model.embed(audio)))).toBeCloseTo(1, 4);
  }
});

test('a frozen run resumes to the same weights without its source, and checkpoints leave the encoder out', async () => {
  const weights = tempFolder();
  fs.cpSync(WAVLM.weights, weights, { recursive: true });
  const changes = { frontend: { ...WAVLM, weights }, checkpointEvery: 2 };
  const unbroken = await run(changes);
  const [out, step] = [path.join(tempFolder(), 'run'), Trainer.prototype.step];
  const spy = vi.spyOn(Trainer.prototype, 'step').mockImplementation(function (...args) {
    return args[1] === 3 ? Promise.reject(new Error('cut off')) : step.apply(this, args);
  });
  await expect(run(changes, { out }).finally(() => spy.mockRestore())).rejects.toThrow('cut off');
  fs.rmSync(weights, { recursive: true });
  expect((await run(changes, { out, resume: true })).weights).toEqual(unbroken.weights);
  expect(
    Object.keys(readCheckpoint(out).bestWeights).filter((name) => name.startsWith('frontend')),
  ).toEqual([]);
});

test('cached features are made once, again if damaged, and give the step what the waveform does', async ({
  onTestFinished,
}) => {
  // Other tests cache this encoder's features too.
  vi.stubEnv('VOXMETRIC_CACHE', tempFolder());
  onTestFinished(() => vi.unstubAllEnvs());
  const changes = {
    frontend: { ...WAVLM, layers: 'mix' },
    batch: { ...TINY_RECIPE.batch, cacheFeatures: true },
    augment: { noise: { probability: 1 } },
  };
  const first = await run(changes);
  expect(first.stderr).toMatch(/training goes without noise/);
  const entries = walkFiles(/keeping the features of \S+ in (.*)/.exec(first.stderr)[1]);
  fs.truncateSync(entries[0], 64);
  const store = vi.spyOn(FeatureCache.prototype, 'compute');
  expect((await run(changes)).weights).toEqual(first.weights);
  expect(store).toHaveBeenCalledTimes(1);
  store.mockRestore();

  // A crop as long as its clip is the whole clip, whichever way it is made.
  const { config, batch } = tinyStep(
    { cropSeconds: 1 },
    { frontend: first.config.frontend, augment: {} },
  );
  const clips = walkFiles(smallCorpus({ train: 7, valid: 0, test: 0 }, 1, 2))
    .slice(0, 7)
    .map((file) => ({ path: file, endSeconds: 1 }));
  const waveforms = await Promise.all(
    clips.map(async (clip) => [...(await (await openAudio(clip)).read(0, 16_000))]),
  );
  const { result: cache } = await withStderr(
    () => new FeatureCache({ ...config, vad: false }, first.weights, { threads: 1 }),
  );
  const states = await cache.statesOf(clips.map((clip) => ({ clip, speed: 1, seed: 0 })));
  const rest = { ...batch(1), waveform: undefined };
  const lossWith = async (input) => {
    const fed = Object.fromEntries(
      Object.entries({ ...rest, ...input }).filter(([, value]) => value),
    );
    const encoder = Object.entries(first.weights).filter(([name]) => name.startsWith('frontend.'));
    const trainer = new Trainer(config, 3, Object.fromEntries(encoder), { threads: 1 });
    return (await stateAfter(trainer, [[fed]])).losses.data;
  };
  expectClose(
    await lossWith({ states }),
    await lossWith({ waveform: { shape: [7, 16_000], data: Float32Array.from(waveforms.flat()) } }),
    1e-3,
  );
});

test('--frozen picks among WavLM runs', () => {
  const cwd = tempFolder();
  const flags = ['--frontend', 'wavlm_base', '--threads', 1];
  const { model } = json(
    [
      'train',
      '--dataset',
      dataset,
      '--recipe',
      recipeFile({ steps: 1 }),
      ...flags,
      '--frozen',
      0,
      '--frontend_weights',
      WAVLM.weights,
      '--layer-rates',
      'fc=0.1',
    ],
    cwd,
  );
  const clip = walkFiles(dataset).find((file) => file.endsWith('.wav'));
  expect(voxmetric(['embed', clip, ...flags, '--frozen', 0], cwd).stderr).toContain(
    path.basename(model),
  );
  expect(voxmetric(['embed', clip, ...flags, '--frozen', 1], cwd).status).toBe(2);
});

test('ResNet-34 with a Softplus head and a cosine margin trains, and exports for any length', async () => {
  const losses = [{ name: 'aam', kind: 'cosine', margin: 0.4 }];
  const { model, weights } = await run({
    losses,
    model: { name: 'resnet34', channels: 16, embeddingSize: 8, softplus: true },
    whitening: 0.1,
  });
  expect(weights['fc.conv.weight'].shape).toEqual([8, 16 * 3, 1]);
  const loaded = await loadModel({ model, threads: 1, vad: false });
  for (const length of range(2)) {
    const samples = randomArray([9_000 + 20_011 * length]).data.map(
      (x, i) => x * Math.sin(i / 900),
    );
    expect(Math.min(...(await loaded.embed({ samples, sampleRate: 16_000 })))).toBeGreaterThan(0);
  }
});
