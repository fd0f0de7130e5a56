import fs from 'node:fs';
import path from 'node:path';
import ort from 'onnxruntime-node';
import { beforeAll, expect, test } from 'vitest';
import { looped } from '../../src/core/vectors.js';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { walkFiles } from '../../src/host/files.js';
import { loadModel, train } from '../../src/index.js';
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
import { expectClose } from '../support/numbers.js';

const cwd = tempFolder();
const dataRoot = path.join(cwd, 'data');
const named = (name) => walkFiles(dataRoot).filter((file) => file.endsWith(`${name}.wav`));
let model;

// With under 40 target trials in validation, every verdict is inconclusive.
beforeAll(() => {
  json(
    [
      'corpus',
      'spoof',
      '--dataset',
      smallCorpus({ train: 9, valid: 7, test: 3 }, 4),
      '--out',
      'data/BSI',
    ],
    cwd,
  );
  const recipe = recipeFile({
    steps: 200,
    model: { channels: 32, bottleneck: 16, embeddingSize: 16 },
    deepfake: { share: 1 },
  });
  model = json(
    [
      'train',
      '--frontend',
      'mfcc',
      '--dataset',
      'BSI.deepfake',
      '--recipe',
      recipe,
      '--leave-out',
      'griffin-lim',
    ],
    cwd,
  ).model;
});

test('analytics reports the three tasks and each method, marking the unseen one', () => {
  const { results } = json(
    ['analytics', '--test', '--frontend', 'mfcc', '--dataset', 'BSI.deepfake'],
    cwd,
  );
  expect(results.map(({ task, scoring, nontargets }) => [task, scoring, nontargets])).toEqual([
    ['speaker', 'cosine', 48],
    ['deepfake', 'fused', 72],
    ['sasv', 'fused', 120],
  ]);
  const { methods, hardestMethod } = results[1];
  expect(Object.fromEntries(methods.map(({ method, seen }) => [method, seen]))).toEqual({
    'frame-match': true,
    'griffin-lim': false,
    harmonic: true,
    lpc: true,
  });
  expect(hardestMethod).toBe(methods[0].method);
  expect(methods.at(-1).eer).toBeLessThan(0.25);
  expect(results[2].minADcf).toBeLessThan(1);
  const tasks = (flag) => json(['analytics', flag], cwd).results.map(({ task }) => task);
  expect([tasks('--no-analyze_deepfake'), tasks('--no-analyze_genuine')]).toEqual([
    ['speaker'],
    ['deepfake'],
  ]);
});

test('infer gives all three verdicts, and the verifier graph decides as it does', async () => {
  const [[reference], [second]] = [named('train01-1'), named('train01-3')];
  const loaded = await loadModel({ model, vad: false });
  const session = await ort.InferenceSession.create(json(['export', '--verifier'], cwd).model);
  // A second of speech is too little for a verdict.
  const twice = async (file) => looped(await decodeAudio(file), 0, 32_000);
  const tensor = (data) => new ort.Tensor(data, [1, data.length]);
  const verdicts = new Set();
  // So small a model errs on some clips, and on which depends on the CPU's rounding.
  const pairs = [1, 2, 3, 4, 5, 6].flatMap((speaker) => {
    const [own, other] = [0, 1].map((next) => named(`train0${speaker + next}-1`));
    return [...own, other[0]].map((question) => [named(`train0${speaker}-2`)[0], question]);
  });
  for (const pair of pairs) {
    const [reference, question] = await Promise.all(pair.map(twice));
    const { verdict, accept, deepfake } = await loaded.verify(
      ...[reference, question].map((samples) => ({ samples, sampleRate: 16_000 })),
    );
    const { decision, fusedLlr, spoof } = await session.run({
      reference: tensor(reference),
      question: tensor(question),
    });
    expectClose(
      [decision.data[0], fusedLlr.data[0], spoof.data[0]],
      [Number(accept), deepfake.fusedLlr, deepfake.spoofScore],
      1e-4,
    );
    verdicts.add(verdict);
  }
  verdicts.delete('inconclusive');
  expect([...verdicts].sort()).toEqual(['different speaker', 'likely deepfake', 'same speaker']);
  const { stdout } = voxmetric(
    ['infer', '--reference', reference, second, '--question', reference],
    cwd,
  );
  expect(stdout).toMatch(/speaker score[^]*genuine against fake[^]*fused/);
});

test.each([
  { tripletMining: 'hard.same_audio' },
  { tripletMining: 'hard', loss: 'triplet' },
  { tripletMining: 'hard-offline', loss: 'aam' },
  { tripletMining: 'every-fake', vocoded: 'positive' },
])('%o fine-tunes, and goes on from a checkpoint to the same state', async (flags) => {
  const recipe = {
    ...TINY_RECIPE,
    losses: [{ name: 'triplet' }, { name: 'aam', warmup: 0 }],
    optimizer: { schedule: 'constant', warmup: 0 },
    deepfake: { channels: null },
  };
  const options = {
    dataset: 'BSI.deepfake',
    dataRoot,
    init: model,
    recipe,
    threads: 1,
    ...UNMEASURED,
    ...flags,
  };
  const [whole, halves] = [tempFolder(), tempFolder()];
  await withStderr(async () => {
    await train({ ...options, out: whole, maxSteps: 8 });
    await train({ ...options, out: halves, maxSteps: 4 });
    await train({ out: halves, resume: true, maxSteps: 8, threads: 1 });
  });
  const [a, b] = [whole, halves].map((folder) =>
    fs.readFileSync(path.join(folder, 'history.csv'), 'utf8').trim().split('\n').at(-1),
  );
  expect(b).toBe(a);
});

test('fakes are decoded only when drawn, but a missing one is found before training', () => {
  const cache = tempFolder();
  const args = [
    'train',
    '--dataset',
    'BSI.deepfake',
    '--data-root',
    dataRoot,
    '--recipe',
    recipeFile({ steps: 1, deepfake: { channels: null } }),
  ];
  expect(voxmetric(args, undefined, { VOXMETRIC_CACHE: cache }).status).toBe(0);
  // 36 + 28 genuine clips, at most 112 validation fakes, and the 3 that were drawn out of 144.
  const decoded = walkFiles(cache).filter((file) => !/\.speech\d+$/.test(file));
  expect(decoded.length).toBeLessThanOrEqual(179);
  const fake = named('train09-1').at(-1);
  fs.renameSync(fake, `${fake}.away`);
  expect(voxmetric(args)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(`${fake}: no such file`),
  });
  fs.renameSync(`${fake}.away`, fake);
});
