// What an analyst meets: the same audio twice, a call with two channels, and a population of their own.
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { resample } from '../../src/audio/dsp/resample.js';
import { concatenate } from '../../src/core/vectors.js';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { listFolder, walkFiles } from '../../src/host/files.js';
import { loadModel } from '../../src/index.js';
import { readModel } from '../../src/node/model-file.js';
import {
  DATA,
  json,
  needsData,
  smallCorpus,
  tempFolder,
  tree,
  voxmetric,
} from '../support/files.js';
import { wavOf } from '../support/recordings.js';

const model = await loadModel({ model: 'starter', threads: 1 });
const codesOf = ({ warnings }) => warnings.map(({ code }) => code);
const root = path.join(DATA, 'LibriSpeech/dev-mini');
const speakers = () =>
  listFolder(root).folders.map((name) =>
    walkFiles(path.join(root, name)).filter((file) => file.endsWith('.flac')),
  );

test('a copy or an excerpt of the reference is no evidence', async (context) => {
  needsData(context);
  const [[first, second]] = speakers();
  const samples = await decodeAudio(first);
  for (const copy of [
    first,
    { samples: resample(samples, 16_000, 8_000), sampleRate: 8_000 },
    { samples: samples.slice(7_001), sampleRate: 16_000 },
  ]) {
    const result = await model.verify(first, copy);
    expect([result.verdict, codesOf(result)]).toEqual([
      'inconclusive',
      expect.arrayContaining(['same-audio']),
    ]);
  }
  expect((await model.verify(first, second)).verdict).toBe('same speaker');
});

test('each channel of a call is judged, and the result says which one matched', async (context) => {
  needsData(context);
  const [own, ...others] = speakers();
  const results = await Promise.all(others.map(([file]) => model.verify(own[0], file)));
  const stranger = others[results.findIndex(({ llr }) => llr < -2)][0];
  const [left, right] = await Promise.all([stranger, own[1]].map((file) => decodeAudio(file)));
  const call = wavOf([
    concatenate([left, new Float32Array(right.length)]),
    concatenate([new Float32Array(left.length), right]),
  ]);
  expect(await model.verify(own[0], call)).toMatchObject({ verdict: 'same speaker', channel: 2 });
  expect(await model.identify({ host: own[0] }, call)).toMatchObject({
    speaker: 'host',
    candidates: [{ channel: 2 }],
  });
});

test('calibrate uses every speaker, and refuses four', async () => {
  const [cwd, dataset] = [
    tempFolder(),
    path.join(smallCorpus({ train: 12, valid: 0, test: 0 }, 3, 2), 'train'),
  ];
  const fit = json(['calibrate', '--model', 'starter', '--dataset', dataset, '--out', 'mine'], cwd);
  expect(fit).toMatchObject({ speakers: 12, recordings: 36 });
  for (const { value, interval } of [fit.eer, fit.far, fit.frr])
    expect(interval[1]).toBeGreaterThan(value);
  const { card } = await readModel({ model: fit.model });
  expect(card).toMatchObject({
    thresholds: { eer: fit.threshold },
    bounds: fit.bounds,
    calibrationData: { speakers: 12 },
  });
  expect(card.bounds[1]).toBeLessThanOrEqual(Math.log((12 * 11) / 2 + 1));
  const few = path.join(smallCorpus({ train: 4, valid: 0, test: 0 }), 'train');
  expect(voxmetric(['calibrate', '--model', 'starter', '--dataset', few], cwd)).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/has 4 speakers/),
  });
  expect(
    voxmetric(['calibrate', '--model', 'starter', '--dataset', dataset, '--out', 'mine'], cwd)
      .status,
  ).toBe(2);
});

test('without labels, the recordings of one person are not taken for a population', async (context) => {
  needsData(context);
  const samples = concatenate(await Promise.all(speakers()[0].map((file) => decodeAudio(file))));
  const step = Math.floor((samples.length - 64_000) / 40);
  const pieces = Array.from({ length: 40 }, (_, i) => [
    `${i}.wav`,
    wavOf([samples.slice(i * step, i * step + 64_000)]),
  ]);
  const flags = ['--dataset', tree(Object.fromEntries(pieces)), '--unlabelled', '--far', 0.05];
  const { status, stderr } = voxmetric(['calibrate', '--model', 'starter', ...flags]);
  expect([status, stderr]).toEqual([2, expect.stringMatching(/at least 12 (people )?are needed/)]);
});

test('without labels, people who recur are not taken for strangers', async (context) => {
  needsData(context);
  const own = speakers().map((files) => files.slice(0, 3));
  const loose = tree(
    Object.fromEntries(
      own.flat().map((file, i) => [`${(i * 7) % 48}.flac`, fs.readFileSync(file)]),
    ),
  );
  const flags = ['calibrate', '--model', 'mini', '--dataset', loose, '--unlabelled', '--far', 0.02];
  const fit = json(flags);
  expect(fit.notFitted.join()).toMatch(/EER/);
  const calibrated = await loadModel(fit.model);
  const prints = await Promise.all(own.flat().map((file) => calibrated.enrol(file)));
  const accepted = [[], []];
  for (const [i, a] of prints.entries())
    for (const [j, b] of prints.slice(0, i).entries()) {
      const { score, threshold } = await calibrated.verify(a, b);
      accepted[Number(Math.floor(i / 3) === Math.floor(j / 3))].push(Number(score >= threshold));
    }
  const [far, found] = accepted.map((each) => each.reduce((x, y) => x + y) / each.length);
  // The true pairs are 4% of all, so a threshold at the top 2% would reject half of them.
  expect(far).toBeLessThan(0.05);
  expect(found).toBeGreaterThan(0.8);
  expect(voxmetric([...flags.slice(0, -1), 0.0001]).stderr).toMatch(/too few for --far/);
});
