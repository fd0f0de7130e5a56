import fs from 'node:fs';
import path from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { parseOnly } from '../../src/cli/program.js';
import { DataCheck } from '../../src/experiments/data-changes.js';
import { planJobs } from '../../src/experiments/plan.js';
import { pendingJobs, runJob } from '../../src/experiments/study.js';
import { walkFiles, writeJson } from '../../src/host/files.js';
import { train } from '../../src/index.js';
import { readRun, writeRun } from '../../src/store/run-folder.js';
import { recipeFile, REPO, smallCorpus, tree, withStderr } from '../support/files.js';

const [corpus, recipe] = [smallCorpus(), recipeFile({ steps: 1 })];
process.chdir(tree({ 'study.txt': `train --dataset voices --recipe ${recipe}\nanalytics` }));
afterAll(() => process.chdir(REPO));

function restoreData() {
  fs.rmSync('voices', { recursive: true, force: true });
  fs.cpSync(corpus, 'voices', { recursive: true });
}

restoreData();
const study = { folder: 'study', jobs: await planJobs('study.txt', 'study', parseOnly) };
const [training, evaluation] = study.jobs;
const { folder } = training.run;
await withStderr(() => train({ dataset: 'voices', recipe, out: folder, threads: 1 }));
const inputs = await new DataCheck().hashInputs(evaluation);
for (const { id } of study.jobs)
  writeJson(`study/outcomes/${id}.json`, { version: 1, status: 'succeeded', inputs });

const pendingLines = async () =>
  (await withStderr(() => pendingJobs(study))).result.map(({ line }) => line);
const deleteSpeaker = (split) =>
  fs.rmSync(path.dirname(walkFiles(`voices/${split}`)[0]), { recursive: true });

function editAudio() {
  const [file] = walkFiles('voices/train');
  fs.writeFileSync(file, fs.readFileSync(file).fill(0, 2_000, 4_000));
}

test.each([
  ['the data is copied anew', () => {}, []],
  ['a training speaker is deleted', () => deleteSpeaker('train'), [1, 2]],
  ['a clip changes but keeps its size', editAudio, [1, 2]],
  ['a validation speaker is deleted', () => deleteSpeaker('valid'), [1, 2]],
  ['a test speaker is deleted', () => deleteSpeaker('test'), [2]],
  ['the data is gone', () => fs.rmSync('voices', { recursive: true }), []],
])('the right lines run again when %s', async (_, change, lines) => {
  restoreData();
  change();
  expect(await pendingLines()).toEqual(lines);
});

test('a run that recorded no hashes is checked too, and is kept when it runs again', async () => {
  restoreData();
  writeRun(folder, { ...readRun(folder), provenance: undefined });
  expect(await pendingLines()).toEqual([]);
  deleteSpeaker('train');
  expect(await pendingLines()).toEqual([1, 2]);

  const model = fs.readFileSync(`${folder}/model.onnx`);
  // A quick command stands in for the training, which would start in the free folder.
  const quick = { ...training, args: ['models'], takes: {} };
  const { stderr } = await withStderr(() => runJob(study, quick, {}));
  const [, kept] = /the earlier run is kept as (.*)/.exec(stderr);
  expect(fs.readFileSync(`${kept}/model.onnx`).equals(model)).toBe(true);
  expect(fs.existsSync(folder)).toBe(false);
});
