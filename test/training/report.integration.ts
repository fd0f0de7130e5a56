import fs from 'node:fs';
import path from 'node:path';
import { beforeAll, expect, test, vi } from 'vitest';
import { markAsSynthetic } from '../../src/corpus/synthetic-marker.js';
import { readCsv } from '../../src/formats/text/csv.js';
import { pathsIn } from '../../src/host/files.js';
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

const recipe = {
  ...TINY_RECIPE,
  losses: [{ name: 'triplet', mining: 'hard' }],
  steps: 200,
  checkpointEvery: 3,
  validation: { everyEpochs: 1, patience: 2 },
  vad: false,
};
let whole;
let early;

/** Calls `action` before each step of a run. */
function beforeStep(action) {
  const { step } = Trainer.prototype;
  vi.spyOn(Trainer.prototype, 'step').mockImplementation(async function (...args) {
    action(args[1]);
    return step.apply(this, args);
  });
}

const pageOf = (folder) =>
  fs
    .readFileSync(path.join(folder, 'report.html'), 'utf8')
    .replace(/base64,[^"]*|<script>.*/gs, '');

beforeAll(async () => {
  markAsSynthetic(dataset);
  for (const speaker of pathsIn(path.join(dataset, 'train'), 'folders'))
    fs.renameSync(speaker, `${speaker}<b>`);
  const out = newOut();
  beforeStep((step) => step === 2 && (early = pageOf(out)));
  whole = await run({ dataset, recipe, out }).finally(() => vi.restoreAllMocks());
});

test('the report is there while a run trains, is private, and shows its history', () => {
  const { model, report, steps, bestStep } = whole;
  expect(fs.statSync(report).mode & 0o777).toBe(0o600);
  expect(artifactsOf(model, readRun(model))).not.toContain('report.html');
  expect(early).toContain('Step 1 of 200');

  const html = pageOf(model);
  expect(html).toMatch(new RegExp(`Step ${steps} of 200.*has finished.*synthetic sample`, 's'));
  expect([html.includes('&#60;b&#62;'), html.includes('<b>')]).toEqual([true, false]);
  expect(html.match(/<audio /g).length).toBeGreaterThanOrEqual(3);
  const charts = chartsOf(html);
  const { rows } = readCsv(path.join(model, 'history.csv'));
  const [, active] = charts.Triplets.series.find(({ name }) => name === 'active').data.at(-1);
  expect(active).toBeCloseTo(100 * rows.at(-1).active, 1);
  expect(charts.Speakers.series[0].data.reduce((a, b) => a + b)).toBeCloseTo(100, 0);
  const [before, after] = ['Before training', `After: the weights of step ${bestStep}`].map(
    (title) => charts[title].series,
  );
  expect(after.map(({ data }) => data.length)).toEqual([3, 3, 3]);
  expect(before).not.toEqual(after);
});

test('patience stops a run, at the same step and with the same model after a resume', async () => {
  const eers = readCsv(path.join(whole.model, 'history.csv')).rows.flatMap(({ validEer }) =>
    validEer ? Number(validEer) : [],
  );
  expect(whole).toMatchObject({ stoppedEarly: true, steps: 2 * eers.length });
  expect(eers.indexOf(Math.min(...eers))).toBe(eers.length - 3);

  const out = newOut();
  beforeStep((step) => {
    if (step === whole.steps) throw new Error('cut');
  });
  await expect(run({ dataset, recipe, out })).rejects.toThrow('cut');
  vi.restoreAllMocks();
  expect(pageOf(out)).toContain('The run failed: cut');
  expect((await run({ out, resume: true })).steps).toBe(whole.steps);
  for (const name of ['state.safetensors', 'model.onnx']) {
    const [a, b] = [out, whole.model].map((folder) => fs.readFileSync(path.join(folder, name)));
    expect(a.equals(b), name).toBe(true);
  }
  expect(readRun(out).provenance.resumes).toMatchObject([{ step: expect.any(Number) }]);
});
