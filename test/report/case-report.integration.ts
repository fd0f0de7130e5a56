import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { expect, test } from 'vitest';
import { syntheticClips } from '../../src/corpus/generate/synthetic.js';
import { splitWords } from '../../src/formats/text/words.js';
import { warningOf } from '../../src/inference/warnings.js';
import { caseReport } from '../../src/node/case-report.js';
import { readModel } from '../../src/node/model-file.js';
import { formatRatio, supportOf } from '../../src/report/case/verbal-scale.js';
import { jsonOf } from '../support/command.js';
import { CHROMIUM, REPO, tree } from '../support/files.js';
import { range } from '../support/numbers.js';
import { wavOf } from '../support/recordings.js';

const MARKUP = `<img src=x onerror=alert(1)> it's.wav`;
const [[a, b], [c]] = [syntheticClips('one', 2, 2), syntheticClips('two', 1, 2)];
const files = {
  'known.wav': wavOf([a]),
  [`calls/${MARKUP}`]: wavOf([Float32Array.of(...new Float32Array(16_000), ...b)]),
  'calls/empty.wav': '',
  'notes.html': '<!doctype html><title>Mine</title>',
};
const folder = tree(files);
const at = (name) => path.join(folder, name);
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const decoded = (markup) =>
  markup.replace(/<[^>]*>/g, ' ').replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));

const infer = (out) =>
  jsonOf(
    ...['infer', '--model', 'mini', '--reference', at('known.wav'), '--question', at('calls')],
    ...['--start', 0.5, '--skip-bad-files', '--out', at(out)],
  );
const { results } = await infer('case.html');
const page = fs.readFileSync(at('case.html'), 'utf8');

test.each([
  [1.99, '1.9', 'no support for either side'],
  [2.1, '2.1', 'weak support for the same speaker'],
  [100, '100', 'moderate support for the same speaker'],
  [1 / 119, '1/110', 'moderately strong support for different speakers'],
  [9_999, '9,900', 'strong support for the same speaker'],
  [1e6, '1,000,000', 'very strong support for the same speaker'],
  [1 / 2e6, '1/2,000,000', 'extremely strong support for different speakers'],
])('a ratio of %s is %s: %s', (ratio, ...expected) => {
  expect([formatRatio, supportOf].map((words) => words(Math.log(ratio)))).toEqual(expected);
});

test('the report names each file, the speech that was used, and the model', () => {
  const text = decoded(page);
  for (const name of ['known.wav', `calls/${MARKUP}`, 'calls/empty.wav'])
    expect(text).toContain(sha256(files[name]));
  expect(text).toContain(sha256(fs.readFileSync(path.join(REPO, 'checkpoints/mini/model.onnx'))));
  expect(text).toContain(`WAV, 16,000 Hz, mono, ${(1 + b.length / 16_000).toFixed(2)} s`);
  expect(text).toMatch(
    new RegExp(`0\\.50–[^]*${results[0].speechSeconds.toFixed(2)} s in all: (0\\.[89]|1\\.)`),
  );
  expect(text).toContain(results[1].error);
  expect(text).toContain('Cloning was not checked');
});

test('it is private, and its command gives the same results', async () => {
  expect(fs.statSync(at('case.html')).mode & 0o777).toBe(0o600);
  const [program, ...args] = splitWords(decoded(/<pre>(.*)<\/pre>/.exec(page)[1]));
  expect(program).toBe('voxmetric');
  expect((await jsonOf(...args)).results).toEqual(results);
  await expect(infer('notes.html')).rejects.toThrow('not replaced');
  await expect(infer('case.pdf')).rejects.toThrow('.csv or .html');
});

const { location, card } = await readModel({ model: 'mini' });
const calibrated = {
  ...card,
  bounds: [-Math.log(500), Math.log(500)],
  calibrationData: {
    ...{ name: 'my population', speakers: 75, targets: 1200, nontargets: 9000 },
    llrPercentiles: {
      targets: range(101).map((i) => i / 20),
      nontargets: range(101).map((i) => i / 20 - 4),
    },
  },
};
const match = {
  ...results[0],
  verdict: 'same speaker',
  accept: true,
  inconclusive: false,
  llr: 4,
  llrBound: null,
  warnings: [],
};

async function reportOf(result, model = calibrated) {
  const question = {
    name: 'upload',
    bytes: wavOf([c.map(() => 0), c]),
    result: { ...match, ...result },
  };
  const references = [{ name: 'known', bytes: files['known.wav'] }];
  return decoded(
    await caseReport(
      { location, card: model },
      { references, questions: [question], options: {}, command: [] },
    ),
  );
}

test('a ratio is graded, and placed among those of the calibration', async () => {
  const text = await reportOf({ channel: 2 });
  for (const words of [
    'Moderate support for the same speaker',
    'about 54 times as probable if the known speaker',
    'This recording ',
    'about 20% of the same-speaker trials, and from under 1% of the different',
    'my population: 75 speakers, in 1,200 same-speaker and 9,000 different',
    'below 1/500 or above 500',
    'The match is in channel 2',
  ])
    expect(text).toContain(words);
});

test('an inconclusive result and a fake get no grade', async () => {
  const reason = warningOf('several-voices', 'upload');
  const unsure = await reportOf(
    { verdict: 'inconclusive', inconclusive: true, warnings: [reason] },
    { ...calibrated, calibrationData: undefined, synthetic: true },
  );
  for (const words of [reason.message, 'no Tippett plot', 'synthetic sample, and cannot judge'])
    expect(unsure).toContain(words);
  const fake = await reportOf({
    ...{ verdict: 'likely deepfake', cloningChecked: true, stretches: [{ start: 0.5, end: 1.5 }] },
    deepfake: { fake: true, genuineLlr: -Math.log(30) },
  });
  expect(fake).toMatch(/Signs of a fake at 0.50–1.50 s.* 1\/30/);
  for (const text of [unsure, fake]) expect(text).not.toMatch(/support for the same/i);
});

test('in a browser it needs no network, plays the speech, and keeps names as text', async ({
  skip,
}) => {
  if (!CHROMIUM) skip('chromium is not on the PATH');
  const browser = await chromium.launch({ executablePath: CHROMIUM, args: ['--disable-gpu'] });
  try {
    const tab = await browser.newPage({ offline: true });
    const requests = [];
    tab.on('request', (request) => requests.push(request.url()));
    await tab.goto(pathToFileURL(at('case.html')).href);
    await tab.waitForFunction(() => document.querySelector('audio').duration > 0);
    const seconds = await tab.evaluate(() => document.querySelector('audio').duration);
    expect(Math.abs(seconds - results[0].speechSeconds)).toBeLessThan(0.2);
    expect(await tab.locator('h2').allTextContents()).toContain(`Q1: ${at(`calls/${MARKUP}`)}`);
    expect(requests.filter((url) => !/^data:|case\.html$/.test(url))).toEqual([]);
    await tab.emulateMedia({ media: 'print' });
    await tab.setViewportSize({ width: 650, height: 900 });
    expect(await tab.evaluate(() => document.documentElement.scrollWidth)).toBe(650);
  } finally {
    await browser.close();
  }
});
