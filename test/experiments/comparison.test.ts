// The tables and figures of studies whose runs are made up.
import fs from 'node:fs';
import path from 'node:path';
import { afterEach, expect, test } from 'vitest';
import { parseOnly } from '../../src/cli/program.js';
import { limitsOf } from '../../src/cli/flags.js';
import { Random } from '../../src/core/random.js';
import { writeComparison } from '../../src/experiments/comparison.js';
import { namesOf } from '../../src/experiments/names.js';
import { planJobs } from '../../src/experiments/plan.js';
import { baselineOf } from '../../src/experiments/results.js';
import { readCsv, writeCsv } from '../../src/formats/text/csv.js';
import { writeJson } from '../../src/host/files.js';
import { toLatex, toMarkdown } from '../../src/report/text-tables.js';
import { writeRun } from '../../src/store/run-folder.js';
import { expectedRecipe } from '../../src/training/recipe/choice.js';
import { differences } from '../../src/training/recipe/differences.js';
import { REPO, tree } from '../support/files.js';
import { range } from '../support/numbers.js';

afterEach(() => process.chdir(REPO));

const read = (file) => fs.readFileSync(file, 'utf8');

function finish({ id, line, flags, run }) {
  const { recipe } = expectedRecipe(flags);
  const dataset = { name: flags.dataset, location: '/data', limits: limitsOf(flags) };
  writeRun(run.folder, { ...recipe, dataset, startedAt: '2020' });
  writeJson(`${run.folder}/recipe.yaml`, recipe);
  writeCsv(`${run.folder}/history.csv`, [{ step: 1, loss: 1, validEer: 0.3, active: 0.5 }]);
  const [random, speakers] = [new Random(id), flags.maxSpeakers ?? 8];
  const scores = range(200).map((i) => ({
    reference: `r${i}`,
    question: `q${i}`,
    reference_speaker: (i >> 1) % speakers,
    question_speaker: ((i >> 1) + (i % 2)) % speakers,
    label: i % 2 ? 'nontarget' : 'target',
    score: random.normal() + (i % 2 ? 0 : line),
  }));
  writeCsv(
    `${run.folder}/scores-valid.csv`,
    scores.map((row) => ({ ...row, question: `${row.question}-${row.question_speaker}` })),
  );
  const outcome = { version: 1, status: 'succeeded', result: { validEer: 0.3 } };
  writeJson(`study/outcomes/${id}.json`, outcome);
}

async function studyOf(lines, seeds, isFinished = () => true) {
  const text = lines.map((flags) => `train --dataset x.genuine ${flags}`).join('\n');
  process.chdir(tree({ 'study.txt': text }));
  const jobs = await planJobs('study.txt', 'study', parseOnly, [], seeds);
  jobs.filter(isFinished).forEach(finish);
  return { folder: 'study', jobs };
}

test('a row has the mean of its seeds, an interval, and its difference from the baseline', async () => {
  const lines = ['random', 'hard'].map((mode) => `--recipe ablation --triplet-mining ${mode}`);
  const study = await studyOf(lines, 3, (_, i) => i < 5);
  const { files, means, text } = writeComparison(study, ['Synthetic.'], baselineOf(study, '2'));
  const runs = readCsv(files.csv).rows;
  expect(runs[3].run).toMatch(/^study-hard_seed1-\w{8}$/);
  const eers = runs.map((row) => Number(row['validation speaker EER']));
  const [random, hard] = [(eers[0] + eers[1] + eers[2]) / 3, (eers[3] + eers[4]) / 2];
  expect(means).toMatchObject([
    { name: 'random', seeds: 3, 'EER difference': expect.closeTo(random - hard, 9) },
    { name: 'hard', seeds: 2, 'EER mean': expect.closeTo(hard, 9), 'EER difference': undefined },
  ]);
  expect(means[0]['EER low']).toBeLessThan(Math.min(...eers.slice(0, 3)));
  expect(Number(runs[0]['validation speaker EER mean'])).toBeCloseTo(random, 9);
  expect(readCsv(files.table).rows[1]['EER mean']).toBe(String(means[1]['EER mean']));
  expect(text).toMatch(/Settings that differ\nname +mining\nrandom +random\nhard +hard\n/);
  for (const file of [files.html, files.markdown, files.latex])
    expect(read(file)).toMatch(/^(?=[^]*Synthetic\.)(?=[^]*minus hard)[^]*Left out: line 2/);
  expect(files.figures.map((file) => path.parse(file).name)).toEqual([
    'validation-eer',
    'training-loss',
    'mined-triplets-that-are-active',
    'det-on-validation-speaker',
  ]);
  for (const file of files.figures) expect(read(file)).toMatch(/<svg [^]*>random<[^]*>hard</);
  expect(() => baselineOf(study, 'easy')).toThrow(/"random", "hard"/);
});

test('settings that a flag changes unasked are shown for every row', async () => {
  const study = await studyOf(['--triplet-mining random', '--triplet-mining hard']);
  expect(writeComparison(study, []).means).toMatchObject([
    { margin: '0.5', 'triplet.warmup': '0.3', 'triplet.negatives': '4' },
    { margin: '0.3', 'triplet.warmup': '0.7', 'triplet.negatives': '1' },
  ]);
});

test('runs on other trials get a table of their own, and figures that are outdated go', async () => {
  const lines = [
    '--max-speakers 6',
    '--max-speakers 6 --learning-rate 0.1',
    '--max-speakers 4',
    '',
  ];
  const study = await studyOf(lines);
  const { means, text, files } = writeComparison(study, []);
  expect(means.map((row) => [row.trials, row.baseline, row['valid.maxSpeakers']])).toEqual([
    ['A', 'maxSpeakers=6', '6'],
    ['A', 'maxSpeakers=6', '6'],
    ['B', 'maxSpeakers=4', '4'],
    ['C', 'base', 'all'],
  ]);
  expect(text).toContain('cannot be compared');
  expect(files.figures.filter((file) => file.includes('det-'))).toHaveLength(3);
  tree({ 'mine.svg': '<svg/>' }, 'study/figures');
  writeComparison({ ...study, jobs: study.jobs.slice(0, 2) }, []);
  expect(fs.readdirSync('study/figures').filter((name) => /trials|mine\./.test(name))).toEqual([
    'mine.svg',
  ]);
});

test("a user's text stays text", async () => {
  const hostile = await studyOf(['--layout-options a=1', "--init '=<b>|%_'"]);
  const { html, table, figures } = writeComparison(hostile, []).files;
  for (const file of [html, ...figures]) expect(read(file)).not.toContain('<b>');
  expect(readCsv(table).rows[1].name).toBe("'=<b>|%_");
  const tables = [{ title: 'T', cells: [['a|*b*\n<i>'], ['[\\input{x}] 5% a_b --c ~^$&#']] }];
  expect(toMarkdown(tables, [])).toContain('| a\\|\\*b\\* \\<i\\> |');
  expect(toLatex(tables, [])).toContain(
    '{[}\\textbackslash{}input\\{x\\}] 5\\% a\\_b -{}-c \\textasciitilde{}\\textasciicircum{}\\$\\&\\# \\\\',
  );
});

test('names hold what differs, and tell apart any runs that differ in more than their seed', () => {
  const shared = { dataset: 'a', recipe: 'r' };
  const runs = [{ seed: 1 }, { seed: 2, out: 'x' }, { loss: 'aam', set: { 'batch.clips': 4 } }];
  expect(namesOf(runs.map((own) => ({ ...shared, ...own })))).toEqual([
    'base',
    'base',
    'aam batch.clips=4',
  ]);
  expect(namesOf([{ dataset: 'a/x' }, { dataset: 'b/x' }])).toEqual(['dataset=a/x', 'dataset=b/x']);
});

test.each([
  ['genuine', 'losses.0.mining', ['random', 'hard', 'hard-offline']],
  ['deepfake', 'deepfake.mining', ['hard.same_audio', 'hard', 'hard-offline', 'every-fake']],
])('on %s data, a miner changes only %s of the ablation recipe', (kind, key, modes) => {
  const recipeOf = (tripletMining) =>
    expectedRecipe({ recipe: 'ablation', dataset: `x.${kind}`, tripletMining }).recipe;
  for (const mode of modes)
    expect(differences(recipeOf(), recipeOf(mode))).toEqual([expect.stringContaining(`${key}:`)]);
});
