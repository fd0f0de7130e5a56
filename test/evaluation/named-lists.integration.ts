// A list that is named with --trials, beside --scores or --dataset.
import path from 'node:path';
import { expect, test } from 'vitest';
import { evaluate } from '../../src/evaluation/evaluation.js';
import { walkFiles } from '../../src/host/files.js';
import { fileWith, smallCorpus, withStderr } from '../support/files.js';

test('it labels scores that have no labels', async () => {
  const [scores, trials] = ['a c 0.25\na b 0.5\n', 'a b target\na c nontarget\n'].map((text) =>
    fileWith(text),
  );
  const { sets } = await evaluate({ scores, trials });
  expect(sets[0].scored).toMatchObject([
    { label: 'target', score: 0.5 },
    { label: 'nontarget', score: 0.25 },
  ]);
});

test("its ids are those of the data set's clips, wherever it lies", async () => {
  const dataset = smallCorpus({ train: 2, valid: 0, test: 0 }, 2);
  const files = walkFiles(dataset);
  const [a, b, c] = files.map((file) => path.parse(file).name);
  const trials = fileWith(`${a} ${b} target\n${a} ${c} nontarget\n`);
  const options = { model: 'starter', dataset, trials, device: 'cpu', threads: 1, vad: false };
  const { result } = await withStderr(() => evaluate(options));
  expect(result.sets[0].trials.map(({ question }) => question.path)).toEqual(files.slice(1, 3));
});
