// The report in real Chromium, opened as a file with the network off.
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { afterAll, afterEach, beforeAll, beforeEach, expect, test } from 'vitest';
import { reportVoices } from '../../../src/studies/voices/report.js';
import { CHROMIUM, tempFolder, tree, withStderr } from '../../support/files.js';
import { clips } from './clips.js';

const MARKUP = '</script><img src=x onerror="window.ran=1"><!--';
const GENDERS = {
  ann: 'Female',
  bea: 'Female',
  cat: 'Female',
  dan: 'Male',
  eli: 'Male',
  fen: null,
};

let browser, page, result, matrix;
const faults = [];

beforeAll(async () => {
  if (!CHROMIUM) return;
  const audio = clips(7);
  const names = Object.keys(GENDERS);
  const samples = tree({
    ...Object.fromEntries(names.map((name, i) => [`en-US/${name}.wav`, audio[i]])),
    'de-DE/copy.wav': audio[0],
    '<i>&/odd.wav': audio[6],
    'readings.json': JSON.stringify({
      version: 1,
      voices: { copy: { digest: '', englishFallback: true } },
    }),
    'voice_metadata.json': JSON.stringify({
      ...Object.fromEntries(names.map((name) => [name, { gender: GENDERS[name] }])),
      odd: { display_name: MARKUP, local_name: '云希' },
    }),
  });
  const out = tempFolder();
  const options = { samples, out, model: 'starter', threads: 1 };
  const { locales } = (await withStderr(() => reportVoices(options))).result;
  // Tiers that this model's scores spread over, whichever model it is.
  const { lowest, highest } = locales['en-US'];
  const tiers = [0.9, 0.6, 0.3].map((share) => lowest + share * (highest - lowest));
  ({ result } = await withStderr(() => reportVoices({ ...options, tiers })));
  ({ matrix } = JSON.parse(fs.readFileSync(path.join(out, 'similarity_en-US.json'))));
  browser = await chromium.launch({ executablePath: CHROMIUM, args: ['--disable-gpu'] });
  page = await browser.newPage({ offline: true });
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('request', (request) => {
    if (!/^data:|report\.html/.test(request.url())) faults.push(request.url());
  });
});

beforeEach(async ({ skip }) => {
  if (!CHROMIUM) skip('chromium is not on the PATH');
  await page.goto(pathToFileURL(result.report).href);
});
afterEach(() => expect(faults.splice(0)).toEqual([]));
afterAll(() => browser?.close());

const texts = (selector) => page.locator(selector).allTextContents();
const column = (n, part) => texts(`#fallbacks td:nth-child(${n}) ${part}`);

test('it opens on the largest locale, with its figures', async () => {
  expect(await texts('option')).toEqual([
    '<i>& · 1 voice',
    'English (United States) · en-US · 6 voices',
    'German (Germany) · de-DE · 1 voice',
  ]);
  const { mean, highest, lowest } = result.locales['en-US'];
  expect(await texts('dd')).toEqual(['6', ...[mean, highest, lowest].map((x) => x.toFixed(3))]);
});

test('the table is the ranking, coloured by tier, with unknown genders flagged', async () => {
  const fallbacks = Object.values(result.locales['en-US'].fallbacks).flat();
  expect(await texts('#fallbacks td[title]')).toEqual(
    fallbacks.map(
      ({ voice, score, tier, genderUnknown }) =>
        `${voice}${score.toFixed(3)}${tier}${genderUnknown ? ' ?' : ''}`,
    ),
  );
  const colours = await page.$$eval('#fallbacks td[title]', (cells) =>
    cells.map((cell) => getComputedStyle(cell).backgroundColor),
  );
  const tiers = fallbacks.map(({ tier }) => tier);
  expect(new Set(tiers).size).toBeGreaterThan(1);
  expect(colours.map((colour) => colours.indexOf(colour))).toEqual(
    tiers.map((tier) => tiers.indexOf(tier)),
  );
  expect(await page.isVisible('#unknown')).toBe(true);
});

test('columns sort both ways, with empty cells last', async () => {
  const scores = async () => (await column(5, '.score')).map(parseFloat);
  const falling = (await scores()).sort((a, b) => b - a);
  for (const expected of [falling, falling.toReversed()]) {
    await page.click('th:has-text("Third")');
    expect(await scores()).toEqual(expected);
    expect((await column(1, 'bdi')).slice(-2).sort()).toEqual(['dan', 'eli']);
  }
  await page.click('#fallbacks th:has-text("Voice")');
  await page.focus('#fallbacks th button');
  await page.keyboard.press('Enter');
  expect(await column(1, 'bdi')).toEqual(Object.keys(GENDERS).reverse());
});

test('each cell of the heat map names its pair, and is darker for a higher score', async () => {
  const names = Object.keys(GENDERS);
  const { width } = await page.locator('canvas').boundingBox();
  const cells = [];
  for (const [row, column] of [
    [0, 1],
    [0, 3],
    [2, 5],
    [4, 1],
    [5, 0],
    [3, 4],
  ]) {
    const [y, x] = [row, column].map((place) => Math.round(width - 46 * (6 - place) + 5));
    await page.hover('canvas', { position: { x, y } });
    const [, a, b, score] = /(\w+) and (\w+): (.+)/.exec(await page.textContent('#tip'));
    expect(Number(score)).toBeCloseTo(matrix[names.indexOf(a)][names.indexOf(b)], 2.9);
    const red = await page.$eval(
      'canvas',
      (canvas, at) => canvas.getContext('2d').getImageData(...at, 1, 1).data[0],
      [x, y],
    );
    cells.push({ red, score: Number(score) });
  }
  const reds = cells.sort((a, b) => b.score - a.score).map(({ red }) => red);
  expect(reds).toEqual(reds.toSorted((a, b) => a - b));
  expect(reds[0]).toBeLessThan(reds.at(-1));
});

test("a button plays its own voice's sample to the end", async () => {
  const sources = [];
  for (const name of ['ann', 'dan']) {
    await page.locator(`[aria-label="Play ${name}"]`).first().click();
    await page.waitForFunction(() => document.querySelector('audio').ended);
    const { src, duration } = await page.$eval('audio', ({ src, duration }) => ({ src, duration }));
    expect(duration).toBeCloseTo(1, 0);
    sources.push(src);
  }
  expect(sources[0]).not.toBe(sources[1]);
  await expect.poll(() => page.locator('[aria-pressed=true]').count()).toBe(0);
});

test('the selector changes every part, and a reload keeps the choice', async () => {
  await page.selectOption('select', 'de-DE');
  for (const step of [() => undefined, () => page.reload()]) {
    await step();
    expect(await texts('dd')).toEqual(['1', '–', '–', '–']);
    expect((await texts('#fallbacks td')).slice(0, 3)).toEqual([
      'copyreads English',
      'unknown ?',
      'No other voice',
    ]);
    expect((await texts('#duplicates bdi')).slice(0, 2)).toEqual(['copy', 'ann']);
  }
});

test('names stay text', async () => {
  await page.selectOption('select', '<i>&');
  expect([await column(1, 'bdi'), await column(1, 'small')]).toEqual([[MARKUP], ['odd · 云希']]);
  expect(await page.locator('img').count()).toBe(0);
});
