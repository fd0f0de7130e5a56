import fs from 'node:fs';
import path from 'node:path';
import { expect, test, vi } from 'vitest';
import { markAsSynthetic } from '../../src/corpus/synthetic-marker.js';
import { readCsv } from '../../src/formats/text/csv.js';
import { train } from '../../src/index.js';
import { readRun } from '../../src/store/run-folder.js';
import { artifactsOf } from '../../src/tracking/run-records.js';
import { Trainer } from '../../src/training/step/trainer.js';
import { smallCorpus, tempFolder, TINY_RECIPE, withStderr } from '../support/files.js';

const dataset = smallCorpus({ train: 6, valid: 3, test: 0 });
const newOut = () => path.join(tempFolder(), 'run');
const run = async (options) => (await withStderr(() => train({ threads: 1, ...options }))).result;

function chartsOf(html) {
  const options = Array.from(html.matchAll(/data-chart="(.*?)"/g), ([, json]) =>
    JSON.parse(json.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code))),
  );
  return Object.fromEntries(options.map((option) => [option.title.text, option]));
}

test('the report is there while a run trains, is private, and finds a mislabelled clip', async () => {
  const mislabelled = path.join(tempFolder(), 'voices');
  fs.cpSync(dataset, mislabelled, { recursive: true });
  markAsSynthetic(mislabelled);
  const [first, second] = fs.readdirSync(path.join(mislabelled, 'train'));
  const other = path.join(mislabelled, 'train', second);
  fs.renameSync(
    path.join(other, fs.readdirSync(other)[0]),
    path.join(mislabelled, 'train', first, '<b>wrong.wav'),
  );
  const out = newOut();
  const file = path.join(out, 'report.html');
  const { step } = Trainer.prototype;
  let early;
  const spy = vi.spyOn(Trainer.prototype, 'step').mockImplementation(function (...args) {
    if (args[1] === 2) early = fs.readFileSync(file, 'utf8');
    return step.apply(this, args);
  });
  const recipe = { ...TINY_RECIPE, losses: [{ name: 'triplet', mining: 'hard' }], steps: 30 };
  const { report } = await run({ dataset: mislabelled, recipe, out });
  spy.mockRestore();
  expect([report, fs.statSync(file).mode & 0o777]).toEqual([file, 0o600]);
  expect(artifactsOf(out, readRun(out))).not.toContain('report.html');
  expect(early).toContain('Step 1 of 30');

  const html = fs.readFileSync(file, 'utf8').replace(/base64,[^"]*|<script>.*/gs, '');
  expect(html).toMatch(/Step 30 of 30.*has finished.*synthetic sample/s);
  expect(html).toContain('&#60;b&#62;wrong.wav');
  expect(html.match(/<audio /g)).toHaveLength(12);
  const charts = chartsOf(html);
  const { rows } = readCsv(path.join(out, 'history.csv'));
  expect(rows.filter(({ validEer }) => validEer).map(({ step }) => step)).toEqual(['30']);
  const [, active] = charts.Triplets.series.find(({ name }) => name === 'active').data.at(-1);
  expect(active).toBeCloseTo(100 * rows.at(-1).active, 1);
  const [mined, drawn] = charts.Speakers.series.map(({ data }) => data);
  expect(mined.reduce((a, b) => a + b)).toBeCloseTo(100, 0);
  expect(drawn).toEqual(mined.map(() => 16.67));
  const [before, after] = ['Before training', 'After: the weights of step 30'].map(
    (title) => charts[title].series,
  );
  expect(after.map(({ data }) => data.length)).toEqual([3, 3, 3]);
  expect(before).not.toEqual(after);
});

test('patience stops a run, at the same step and with the same model after a resume', async () => {
  const recipe = {
    ...TINY_RECIPE,
    steps: 200,
    checkpointEvery: 3,
    validation: { everyEpochs: 1, patience: 2 },
  };
  const whole = await run({ dataset, recipe, out: newOut() });
  const eers = readCsv(path.join(whole.model, 'history.csv')).rows.flatMap(({ validEer }) =>
    validEer ? Number(validEer) : [],
  );
  expect(whole).toMatchObject({ stoppedEarly: true, steps: 2 * eers.length });
  expect(eers.indexOf(Math.min(...eers))).toBe(eers.length - 3);

  const out = newOut();
  const { step } = Trainer.prototype;
  const spy = vi.spyOn(Trainer.prototype, 'step').mockImplementation(function (...args) {
    return args[1] === whole.steps ? Promise.reject(new Error('cut')) : step.apply(this, args);
  });
  await expect(run({ dataset, recipe, out })).rejects.toThrow('cut');
  spy.mockRestore();
  expect(fs.readFileSync(path.join(out, 'report.html'), 'utf8')).toContain('The run failed: cut');
  expect((await run({ out, resume: true })).steps).toBe(whole.steps);
  for (const name of ['state.safetensors', 'model.onnx']) {
    const [a, b] = [out, whole.model].map((folder) => fs.readFileSync(path.join(folder, name)));
    expect(a.equals(b), name).toBe(true);
  }
  expect(readRun(out).provenance.resumes).toMatchObject([{ step: expect.any(Number) }]);
});
