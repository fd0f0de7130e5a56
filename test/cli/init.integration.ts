import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { json, tempFolder, tree, voxmetric } from '../support/files.js';

const [TRAIN, ANALYTICS, INFER, EXPERIMENTS] = [
  'train --frontend mfcc --dataset BSI.deepfake',
  'analytics --test',
  'infer --reference a.wav --question b.wav',
  'experiments --file experiments.txt',
].map((line) => line.split(' '));

const codesOf = ({ warnings }) => warnings.map(({ code }) => code);

test('without a project, each of the four commands names init --sample', () => {
  for (const args of [TRAIN, ANALYTICS, INFER, EXPERIMENTS]) {
    const { status, stderr } = voxmetric(args, tempFolder());
    expect([status, stderr]).toEqual([2, expect.stringContaining('voxmetric init --sample')]);
  }
});

test('after init --sample the four commands run, and say that the sample is synthetic', () => {
  const mine = { '.gitignore': 'mine\n', 'configs/mlflow.yml': 'experiment: mine\n' };
  const cwd = tree(mine);
  const read = (name) => fs.readFileSync(path.join(cwd, name), 'utf8');
  const edit = (name, from, to) => tree({ [name]: read(name).replace(from, to) }, cwd);

  const project = json(['init', '--sample'], cwd);
  expect(project.kept).toEqual([path.join('configs', 'mlflow.yaml'), '.gitignore']);
  expect(Object.keys(mine).map(read)).toEqual(Object.values(mine));
  expect(codesOf(project)).toEqual(['synthetic-data']);

  edit(project.sample.settings, /steps: \d+/, 'steps: 30\n  whitening: null');
  const run = json(TRAIN, cwd);
  expect([run.steps, codesOf(run)]).toEqual([30, ['synthetic-data']]);

  const evaluation = json(ANALYTICS, cwd);
  expect(evaluation.results.map(({ task }) => task)).toEqual(['speaker', 'deepfake', 'sasv']);
  expect(codesOf(evaluation).sort()).toEqual(['synthetic-data', 'synthetic-model']);
  expect(fs.readFileSync(evaluation.report, 'utf8')).toContain('from a synthetic sample');

  const { stdout, stderr } = voxmetric([...INFER, '--json'], cwd);
  const verification = JSON.parse(stdout);
  expect([verification.verdict, codesOf(verification)]).toEqual([
    'same speaker',
    ['synthetic-model'],
  ]);
  expect(stderr).toMatch(/synthetic sample[^]*voxmetric infer --model campplus/);
  expect(stderr).not.toMatch(/placeholders/);
  // The mark travels with the ONNX file.
  expect(codesOf(json(['embed', 'a.wav', '--model', evaluation.model], cwd))).toContain(
    'synthetic-model',
  );

  edit(project.sample.settings, 'steps: 30', 'steps: 2');
  edit('experiments.txt', /^.*--frontend mfcc\n/m, '');
  const study = json(EXPERIMENTS, cwd);
  expect(study.runs.map(({ status }) => status)).toEqual(['succeeded', 'succeeded']);
  expect(codesOf(study)).toContain('synthetic-data');

  const settings = read(project.sample.settings);
  expect(json(['init', '--sample'], cwd).created).toEqual([]);
  expect(read(project.sample.settings)).toBe(settings);
});
