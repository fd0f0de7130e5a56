// fixtures/studies/v1.json holds the files of a study that an earlier release finished, by their
// paths. Its logs are cut to their first line, and its models are empty files.
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { hashOf } from '../../src/experiments/identity.js';
import { placeRequest } from '../../src/training/run/resume.js';
import { json, smallCorpus, tree } from '../support/files.js';
import { FIXTURES } from '../support/python.js';

const FILES = JSON.parse(fs.readFileSync(path.join(FIXTURES, 'studies/v1.json'), 'utf8'));
const edited = (name, ...change) => ({ [name]: FILES[name].replace(...change) });
const planOf = (changes) =>
  json(['experiments', '--dry-run'], tree({ ...FILES, ...changes })).runs.sort(
    (a, b) => a.line - b.line,
  );

// Line 2 writes to --out. Line 3 fine-tunes its model, and line 4 evaluates it.
test.each([
  ['nothing has changed', {}, [1, 2, 3, 4]],
  ['its recipe spells out a default', edited('tiny.yaml', /^/, 'lda: 0\n'), [1, 2, 3, 4]],
  ['its recipe has changed', edited('tiny.yaml', 'steps: 2', 'steps: 3'), []],
  ['a line has changed', edited('experiments.txt', 'voices', 'others'), [2, 3, 4]],
  ['a run in --out has been restarted', edited('first/run.json', /"finishedAt".*/, ''), [1]],
  ['a stored recipe is damaged', edited('first/recipe.yaml', 'seed', 'sead'), [1]],
])('a study of an earlier release keeps the right runs when %s', (_, changes, lines) => {
  const done = planOf(changes).filter(({ status }) => status === 'succeeded');
  expect(done.map(({ line }) => line)).toEqual(lines);
});

test('an interrupted training keeps its run folder, and the lines that are finished do not run', () => {
  const name = Object.keys(FILES).find((each) => each.includes('outcomes/train-a268bf7d'));
  expect(planOf(edited(name, 'succeeded', 'failed'))[0]).toMatchObject({
    status: 'planned',
    command: expect.stringContaining('--out checkpoints/experiments-train-a268bf7d --resume'),
  });
  const { runs } = json(['experiments'], tree(FILES));
  expect(runs.map(({ status }) => status)).toEqual(Array(4).fill('succeeded'));
});

test("a new job's id depends on its line and its recipe file, not on the schema's defaults", () => {
  const files = { 'experiments.txt': 'train --dataset x --recipe r.yaml', 'r.yaml': 'steps: 2' };
  const args = ['train', '--dataset', 'x', '--recipe', 'r.yaml'];
  const [{ id }] = json(['experiments', '--dry-run'], tree(files)).runs;
  expect(id).toBe(`train-${hashOf(args, { steps: 2 })}`);
});

test.each([
  ['checkpoints/experiments-train-a268bf7d', true],
  ['first', false],
])('%s resumes with vad %s, whether or not its recipe is named again', (run, vad) => {
  const [cwd, dataset] = [tree(FILES), smallCorpus()];
  const stored = { dataset, out: path.join(cwd, run), resume: true };
  const named = {
    ...stored,
    recipe: path.join(cwd, 'tiny.yaml'),
    loss: vad ? 'triplet' : undefined,
  };
  for (const options of [stored, named]) expect(placeRequest(options).recipe.vad).toBe(vad);
});
