import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { beforeAll, beforeEach, expect, test } from 'vitest';
import { concatenate } from '../../src/core/vectors.js';
import { audioFilesIn } from '../../src/corpus/manifest.js';
import { decodeAudio } from '../../src/host/audio/audio-file.js';
import { listFolder } from '../../src/host/files.js';
import { loadModel } from '../../src/index.js';
import { readRttm } from '../../src/formats/text/rttm.js';
import { conversation, MARKUP } from '../support/conversation.js';
import { CHROMIUM, DATA, json, needsData } from '../support/files.js';

let talk, result;

beforeAll(async () => {
  if (!DATA) return;
  talk = await conversation();
  result = json(['search', talk.file, '--gallery', talk.gallery, '--out', path.dirname(talk.file)]);
});
beforeEach(needsData);

test('each stretch has its speaker, and a stranger no name', () => {
  let right = 0;
  for (const { start, end, speaker } of talk.truth)
    for (const turn of result.segments.filter((each) => each.speaker === speaker))
      right += Math.max(0, Math.min(end, turn.end) - Math.max(start, turn.start));
  const spoken = result.segments.reduce((sum, { start, end }) => sum + end - start, 0);
  expect(spoken).toBeGreaterThan(0.8 * talk.truth.at(-1).end);
  expect(right / spoken).toBeGreaterThan(0.9);
  expect(readRttm(result.rttm)).toEqual(
    result.segments.map(({ start, end, voice }) => ({
      recording: 'a_talk',
      start,
      end: expect.closeTo(end, 6),
      speaker: result.speakers[voice - 1].speaker.replaceAll(' ', '_'),
    })),
  );
});

test('a small model does not give one name to people who sound alike', async () => {
  const root = path.join(DATA, 'LibriSpeech/dev-mini');
  const names = listFolder(root).folders.slice(0, 8);
  const clips = names.map((name) => audioFilesIn(path.join(root, name))[0]);
  const samples = concatenate(await Promise.all(clips.map((file) => decodeAudio(file))));
  const model = await loadModel({ model: 'starter', threads: 1 });
  const search = (known) =>
    model.search(known, { samples, sampleRate: 16_000 }, { segmentation: 'none' });
  const { speakers } = await search(Object.fromEntries(names.map((name, i) => [name, clips[i]])));
  expect(speakers.map(({ speaker }) => speaker)).toEqual(names);
});

test('times count from the start of the file, and silence is an error', async () => {
  const model = await loadModel({ model: 'starter', threads: 1 });
  const { start, end, speaker } = talk.truth[1];
  const { segments } = await model.search(talk.gallery, {
    path: talk.file,
    startSeconds: start,
    endSeconds: end,
  });
  expect(segments).toMatchObject([
    { speaker, start: expect.closeTo(start, -0.3), end: expect.closeTo(end, -0.3) },
  ]);
  await expect(
    model.search(talk.gallery, { samples: new Float32Array(32_000), sampleRate: 16_000 }),
  ).rejects.toThrow(/silent/);
});

test('the page plays a segment from its start to its end, offline, and shows names as text', async ({
  skip,
  onTestFinished,
}) => {
  if (!CHROMIUM) skip('chromium is not on the PATH');
  const browser = await chromium.launch({ executablePath: CHROMIUM, args: ['--disable-gpu'] });
  onTestFinished(() => browser.close());
  const [page, faults] = [await browser.newPage({ offline: true }), []];
  page.on('pageerror', ({ message }) => faults.push(message));
  await page.goto(pathToFileURL(result.page).href);
  expect(await page.locator('.names').textContent()).toContain(MARKUP);
  expect(await page.locator('.lane button').count()).toBe(result.segments.length);
  const { start, end } = result.segments[1];
  await page.click(`.lane button[data-start="${start}"]`);
  await page.waitForFunction(
    () => document.querySelector('audio').played.length && document.querySelector('audio').paused,
  );
  const played = await page.evaluate(() =>
    ['start', 'end'].map((edge) => document.querySelector('audio').played[edge](0)),
  );
  expect(played).toEqual([expect.closeTo(start, 1), expect.closeTo(end, -0.5)]);
  expect(faults).toEqual([]);
});
