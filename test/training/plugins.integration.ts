import fs from 'node:fs';
import path from 'node:path';
import { expect, test, vi } from 'vitest';
import * as extend from '../../src/extend.js';
import { analytics, exportModel, loadModel, train } from '../../src/index.js';
import { walkFiles } from '../../src/host/files.js';
import { readWeights } from '../../src/models/weights.js';
import { Trainer } from '../../src/training/step/trainer.js';
import {
  fileWith,
  json,
  recipeFile,
  REPO,
  smallCorpus,
  tempFolder,
  TINY_RECIPE,
  tree,
  voxmetric,
} from '../support/files.js';

const { tf, z } = extend;
const dataset = smallCorpus();
const [clip] = walkFiles(dataset);
const [CIRCLE, TDNN] = ['circle-loss.mjs', 'small-tdnn.mjs'].map((name) =>
  fileWith(fs.readFileSync(path.join(REPO, 'examples', name)), name),
);
const run = (plugin, changes, options = {}) =>
  train({
    dataset,
    plugins: [plugin],
    recipe: { ...TINY_RECIPE, steps: 2, ...changes },
    out: tempFolder(),
    threads: 1,
    ...options,
  });
const weightsOf = ({ model }) => readWeights(path.join(model, 'weights.safetensors')).weights;

const proxy = extend.defineLoss({
  name: 'proxy',
  options: { scale: z.number().default(10) },
  needsPairs: false,
  create: ({ scale }, { name, voices, embeddingSize }) => {
    const spec = {
      name: `${name}.proxies`,
      shape: [voices, embeddingSize],
      init: { uniform: 0.1 },
    };
    return {
      weights: [spec],
      feed: ({ labels }) => ({
        voice: { shape: [labels.length], data: Float32Array.from(labels, ({ voice }) => voice) },
      }),
      compute: ({ embedding }, { voice }, scope) =>
        extend.crossEntropy(
          tf.mul(tf.matMul(embedding, scope.weight(spec), false, true), scale),
          tf.cast(tf.oneHot(tf.cast(voice, 'int32'), voices), 'float32'),
        ),
    };
  },
});

test('a run with a loss of its own resumes to the same weights, and only with its plug-in', async () => {
  const [plugin, out] = [{ losses: [proxy] }, tempFolder()];
  const recipe = {
    losses: [{ name: 'proxy' }],
    batch: { ...TINY_RECIPE.batch, clips: 1 },
    steps: 4,
    checkpointEvery: 2,
  };
  const step = Trainer.prototype.step;
  const spy = vi.spyOn(Trainer.prototype, 'step').mockImplementation(function (...args) {
    return args[1] === 3 ? Promise.reject(new Error('power cut')) : step.apply(this, args);
  });
  await expect(run(plugin, recipe, { out }).finally(() => spy.mockRestore())).rejects.toThrow(
    'power cut',
  );
  await expect(train({ out, resume: true })).rejects.toThrow(/plug-in's loss proxy.*--plugin/);
  const resumed = await train({ out, resume: true, plugins: [plugin], threads: 1 });
  expect(weightsOf(resumed)).toEqual(weightsOf(await run(plugin, recipe)));
});

test('a plug-in holds for its own call only, and its options are checked', async () => {
  await expect(run({ losses: [proxy] }, { losses: [{ name: 'proxy', scal: 1 }] })).rejects.toThrow(
    /unknown key "scal"; valid keys: name, weight, scale/,
  );
  await expect(run({ losses: [] }, { losses: [{ name: 'proxy' }] })).rejects.toThrow(
    /unknown loss "proxy"; choose from: triplet, supcon, aam/,
  );
});

test('the triplet loss learns from the pairs that a miner of its own picks', async () => {
  const miners = [
    extend.defineMiner({
      name: 'beyond',
      options: { least: z.number().default(0) },
      create: ({ least }) => ({
        feed: (pairs) => pairs,
        mine: (distance, { positive, negative }) => [
          { positive, negative: tf.mul(negative, tf.cast(tf.greater(distance, least), 'float32')) },
        ],
      }),
    }),
  ];
  const lossWith = async (least) => {
    const { model } = await run(
      { miners },
      { losses: [{ name: 'triplet', mining: 'beyond', least }] },
    );
    return Number(
      fs.readFileSync(path.join(model, 'history.csv'), 'utf8').split('\n')[1].split(',')[2],
    );
  };
  expect(await lossWith(0)).toBeGreaterThan(0);
  expect(await lossWith(5)).toBe(0);
});

test('a front end with weights and a reader train, and the model runs without them', async () => {
  const frontends = [
    extend.defineFrontend({
      name: 'learnt',
      options: { filters: z.int().default(8) },
      extract(waveform, { filters }, scope) {
        const bank = scope.weight({
          name: 'bank',
          shape: [200, 1, filters],
          init: { uniform: 0.1 },
        });
        const bands = tf.log1p(tf.abs(tf.conv1d(tf.expandDims(waveform, 2), bank, 200, 'valid')));
        return tf.expandDims(tf.transpose(bands, [2, 0, 1]), 0);
      },
    }),
  ];
  const readers = [
    extend.defineReader({
      name: 'prefixed',
      options: { separator: z.string().default('_') },
      recognises: (folder) => fs.existsSync(path.join(folder, 'prefixed.txt')),
      read: (folder, { separator }) => {
        const train = extend
          .audioFilesIn(folder)
          .map((file) => ({ path: file, speaker: path.basename(file).split(separator)[0] }));
        return { clips: { train, valid: [], test: [] }, isUnsplit: true };
      },
    }),
  ];
  const flat = tree({
    'prefixed.txt': '',
    ...Object.fromEntries(
      walkFiles(dataset).map((file) => [`all/${path.basename(file)}`, fs.readFileSync(file)]),
    ),
  });
  const plugins = [{ frontends, readers }];
  const trained = await run(
    plugins[0],
    { frontend: { name: 'learnt', filters: 6 }, augment: { timeMasks: { count: 1 } } },
    { dataset: flat, layoutOptions: { separator: '-' } },
  );
  expect(weightsOf(trained).bank.shape).toEqual([200, 1, 6]);
  const { model } = trained;
  expect(
    await (await loadModel(await exportModel({ model, out: tempFolder() }))).embed(clip),
  ).toHaveLength(16);
  await expect(analytics({ model, out: tempFolder() })).rejects.toThrow(
    /unknown layout "prefixed"/,
  );
  expect(
    (await analytics({ model, plugins, out: tempFolder() })).results[0].nontargets,
  ).toBeGreaterThan(0);
});

test.each([
  [/reads the number of clips or frames/, (x) => tf.div(tf.sum(x, 3, true), x.shape[3])],
  [/must give \[1, size, clips, 1\], not \[1,24,2\]/, (x) => tf.mean(x, 3)],
  [/Prod cannot be traced; these can/, (x) => tf.prod(x, 3, true)],
])(
  'a backbone that could not be exported is refused before training: %s',
  async (message, pool) => {
    await expect(
      run({ backbones: [{ name: 'odd', pool }] }, { model: { name: 'odd' } }),
    ).rejects.toThrow(message);
  },
);

test.each([
  ['missing.mjs', /missing.mjs: no such file/],
  [fileWith('export const a = 1;', 'a.mjs'), /a.mjs: not a plug-in/],
  [fileWith('throw new Error("oops");', 'b.mjs'), /b.mjs: the plug-in does not load \(oops\)/],
  [{ loses: [] }, /unknown key "loses"; valid keys: losses, miners/],
  [{ losses: [{ name: 'a' }] }, /the loss "a" needs a function create/],
  [{ losses: [{ ...proxy, options: { scale: 3 } }] }, /option scale of "proxy" must be a schema/],
  [{ losses: [proxy, proxy] }, /define the loss "proxy" twice/],
])('a faulty plug-in is named: %#', async (plugin, message) => {
  await expect(run(plugin)).rejects.toThrow(message);
});

test('a recipe cannot load code', () => {
  const cwd = tree({ 'evil.mjs': 'console.log("loaded");' });
  const recipe = recipeFile({ plugins: ['evil.mjs'], plugin: 'evil.mjs' });
  expect(voxmetric(['train', '--dataset', dataset, '--recipe', recipe], cwd)).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringContaining('unknown key'),
  });
});

test('help and choices come from the tables', () => {
  const { stdout } = voxmetric(['train', '--plugin', CIRCLE, '--help']);
  expect(stdout).toMatch(
    /circle +circle loss over all pairs of the batch \(margin=0.25, scale=32\)/,
  );
  expect(stdout).toMatch(/hard +the farthest positive.*\(warmup=0.3\)/);
  expect(voxmetric(['train', '--loss', 'circle']).stderr).toMatch(
    /choices are triplet, supcon, aam/,
  );
});

test("plug-in files sweep, over a loss's own option, with a process for each device", () => {
  const recipe = recipeFile({ steps: 1, sweep: { 'losses.0.scale': [8, 16] } });
  const line = `train --dataset ${dataset} --recipe ${recipe} --loss circle --architecture small-tdnn --plugin ${TDNN} --devices cpu,cpu`;
  const cwd = tree({ 'experiments.txt': line });
  const { runs, csv } = json(['experiments', '--plugin', CIRCLE], cwd);
  const scales = runs.map(
    ({ result }) =>
      /scale: (\d+)/.exec(fs.readFileSync(path.join(result.model, 'recipe.yaml'), 'utf8'))[1],
  );
  expect(scales).toEqual(['8', '16']);
  expect(fs.readFileSync(csv, 'utf8')).toContain('losses.0.scale');
});

test.each([
  [/clips.train\[0\] needs a speaker/, () => ({ clips: { train: [{ path: clip }] } })],
  [/must return clips as lists under train, valid, test/, () => ({ clips: [{ path: clip }] })],
  [/must return clips/, () => undefined],
  [/read of the layout "mine" must not be async/, async () => ({ clips: {} })],
  [/must not return a promise/, () => Promise.resolve({ clips: {} })],
])('a reader that breaks its contract is told how: %s', async (message, read) => {
  const plugins = [{ readers: [{ name: 'mine', recognises: () => true, read }] }];
  await expect(
    analytics({ model: 'starter', dataset, plugins, out: tempFolder() }),
  ).rejects.toMatchObject({ code: 'bad-input', message: expect.stringMatching(message) });
});
