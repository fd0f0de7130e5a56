import fs from 'node:fs';
import { expect, test } from 'vitest';
import { Random } from '../../src/core/random.js';
import { analytics } from '../../src/index.js';
import { fileWith, json, smallCorpus, tempFolder, tree, withStderr } from '../support/files.js';
import { untrainedModel } from '../support/models.js';
import { range } from '../support/numbers.js';

const random = new Random('comparison');
const noise = range(1_000).map(() => random.normal());
const scoresWith = (gap, order = (i) => i % 2) =>
  fileWith(
    `score,label\n${noise.map((x, i) => `${x + gap * order(i)},${order(i)}`).join('\n')}`,
    'scores.csv',
  );
const run = async (options) =>
  (await withStderr(() => analytics({ out: tempFolder(), ...options }))).result;

test('pairing shows a gain that is lost in the two intervals', async () => {
  const { comparison, report } = await run({
    scores: scoresWith(2),
    compare: [scoresWith(2.2), scoresWith(2)],
  });
  const [first, better, same] = comparison[0].systems;
  expect(better.eerInterval[1]).toBeGreaterThan(first.eerInterval[0]);
  expect(better.difference).toBeCloseTo(better.eer - first.eer, 12);
  expect(better.differenceInterval[0]).toBeLessThan(better.difference);
  expect(better.differenceInterval[1]).toBeLessThan(0);
  expect([same.difference, same.differenceInterval]).toEqual([0, undefined]);
  expect(fs.readFileSync(report, 'utf8')).toMatch(/points \(95%: -[\d.]+ to -[\d.]+\): better/);
});

test('other trials are refused', async () => {
  await expect(
    run({ scores: scoresWith(2), compare: [scoresWith(2, (i) => Number(i % 3 === 1))] }),
  ).rejects.toThrow(/not those of .*from trial 4 on/);
});

test('models are measured as each is alone', async () => {
  const [options, other] = [
    { dataset: smallCorpus(), vad: false, device: 'cpu', threads: 1 },
    await untrainedModel(),
  ];
  const { comparison } = await run({ ...options, compare: ['starter', other] });
  const { results } = await run({ ...options, model: other });
  expect(comparison[0].systems).toMatchObject([
    { model: 'starter' },
    { model: other, eer: results[0].eer },
  ]);
});

test('--seeds repeats the trainings that name none', () => {
  const cwd = tree({ 'experiments.txt': 'train --dataset a\ntrain --dataset b --seed 7' });
  const { runs } = json(['experiments', '--seeds', 2, '--dry-run'], cwd);
  expect(runs.map(({ command }) => /--seed (\d)/.exec(command)[1])).toEqual(['1', '2', '7']);
});
