import fs from 'node:fs';
import { expect, test } from 'vitest';
import { walkFiles } from '../../src/host/files.js';
import { browse } from '../support/browser.js';
import { fileWith, smallCorpus, tempFolder } from '../support/files.js';
import { served } from '../support/server.js';

const [a, b] = walkFiles(smallCorpus({ train: 1, valid: 0, test: 0 }, 2, 5));
const NAME = '<b>Ann</b>';

test('the page compares, reports, enrols and listens, by keyboard and at the width of a phone', async (context) => {
  const token = 'a-long-enough-token';
  const { url, child, ended } = await served(['--token', token]);
  const { page } = await browse(context, tempFolder(), [
    '--use-fake-ui-for-media-stream',
    '--use-fake-device-for-media-stream',
    `--use-file-for-fake-audio-capture=${b}`,
  ]);
  const [origins, errors] = [new Set(), []];
  page.on('request', (request) => origins.add(new URL(request.url()).origin));
  page.on('pageerror', (error) => errors.push(error));
  page.on('dialog', (dialog) => dialog.accept());
  const press = (selector) => page.press(selector, 'Enter');
  const shows = (selector, text) => page.locator(selector).getByText(text).first().waitFor();
  await page.setViewportSize({ width: 340, height: 700 });
  await page.goto(url);
  await shows('#trouble', 'needs its token');
  await page.fill('#token', token);
  await press('#token');
  await shows('#people', 'Nobody is enrolled');

  await press('#compare');
  await shows('#verdict', 'Choose or record the reference first');
  const dataTransfer = await page.evaluateHandle(
    (bytes) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([Uint8Array.from(bytes)], 'dropped.wav'));
      return transfer;
    },
    [...fs.readFileSync(a)],
  );
  await page.dispatchEvent('#reference', 'drop', { dataTransfer });
  await page.setInputFiles('#question input', fileWith('not audio at all'));
  await press('#compare');
  await shows('#verdict .problem', /The question: .*audio/);

  await press('#question button');
  await shows('#question', 'Recording…');
  await page.waitForTimeout(4_000);
  await press('#compare');
  await shows('#verdict', 'Same speaker');
  await shows('#verdict', 'Cloning was not checked');
  await shows('#question', /s of speech was used, shown in blue/);
  const [download] = await Promise.all([page.waitForEvent('download'), press('#save')]);
  expect(fs.readFileSync(await download.path(), 'utf8')).toMatch(
    /Voice comparison report[^]*dropped\.wav/,
  );

  await press('#listen');
  await shows('#speaking', 'Nobody is enrolled yet');
  await page.setInputFiles('#voice input', a);
  await page.fill('#name', NAME);
  await press('#name');
  await shows('#people', NAME);
  await press('#listen');
  await shows('#speaking strong', NAME);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(340);
  await press('#listen');
  await shows('#speaking', 'The microphone is off');
  await press('#people button');
  await shows('#people', 'Nobody is enrolled');

  child.kill('SIGTERM');
  expect((await ended).status).toBe(0);
  await press('#compare');
  await shows('#verdict', 'The server cannot be reached');
  expect([[...origins], errors]).toEqual([[url], []]);
});
