// `node bench/build/voices.js [--voices 1800] [--locales 115] [--seconds 5] [--chromium PATH]`:
// the voice report on a generated catalogue, with an empty and a full cache, and its page.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';
import { chromium } from 'playwright-core';
import { writeSyntheticCorpus } from '#dist/corpus/generate/synthetic.js';
import { walkFiles, writeJson } from '#dist/host/files.js';
import { reportVoices } from '#dist/studies/voices/report.js';

const { values } = parseArgs({
  options: {
    voices: { type: 'string', default: '1800' },
    locales: { type: 'string', default: '115' },
    seconds: { type: 'string', default: '5' },
    chromium: { type: 'string', default: '/usr/bin/chromium' },
  },
});
const [voices, locales, seconds] = [values.voices, values.locales, values.seconds].map(Number);
const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'voxmetric-bench-'));
const [samples, out] = ['samples', 'report'].map((name) => path.join(folder, name));
process.env.VOXMETRIC_CACHE = path.join(folder, 'cache');

/** As in real catalogues, one locale is much the largest: it has a tenth of the voices. */
function writeCatalogue(): void {
  const made = path.join(folder, 'made');
  writeSyntheticCorpus(made, {
    speakers: { train: voices, valid: 0, test: 0 },
    clipsEach: 1,
    seconds,
  });
  const metadata = walkFiles(made).map((file, i) => {
    const locale = path.join(samples, `locale-${i < voices / 10 ? 0 : i % locales}`);
    fs.mkdirSync(locale, { recursive: true });
    fs.renameSync(file, path.join(locale, `voice-${i}.wav`));
    return [`voice-${i}`, { gender: i % 2 ? 'Female' : 'Male' }];
  });
  writeJson(path.join(samples, 'voice_metadata.json'), Object.fromEntries(metadata));
}

async function timeReport(): Promise<object> {
  const [started, before] = [performance.now(), process.cpuUsage()];
  await reportVoices({ samples, out, model: 'starter', threads: 1 });
  const { user, system } = process.cpuUsage(before);
  return { seconds: (performance.now() - started) / 1e3, cpuSeconds: (user + system) / 1e6 };
}

/** CPU time of the page's thread, to open on the largest locale and then to show each of them. */
async function timePage(file: string): Promise<object> {
  const browser = await chromium.launch({
    executablePath: values.chromium,
    args: ['--disable-gpu'],
  });
  try {
    const page = await browser.newPage({ offline: true });
    const session = await page.context().newCDPSession(page);
    await session.send('Performance.enable', { timeDomain: 'threadTicks' });
    const busy = async (): Promise<number> => {
      await page.evaluate(
        () => new Promise((done) => requestAnimationFrame(() => setTimeout(done))),
      );
      const { metrics } = await session.send('Performance.getMetrics');
      return 1e3 * (metrics.find(({ name }) => name === 'TaskDuration')?.value ?? NaN);
    };
    await page.goto(pathToFileURL(file).href, { timeout: 0 });
    const times = [await busy()];
    for (let index = (await page.locator('option').count()) - 1; index >= 0; index--) {
      await page.selectOption('select', { index });
      times.push(await busy());
    }
    const switches = times
      .slice(1)
      .map((time, i) => time - times[i])
      .sort((a, b) => a - b);
    return {
      megabytes: fs.statSync(file).size / 1e6,
      openMilliseconds: times[0],
      medianSwitchMilliseconds: switches[switches.length >> 1],
      slowestSwitchMilliseconds: switches.at(-1),
    };
  } finally {
    await browser.close();
  }
}

try {
  writeCatalogue();
  const [first, second] = [await timeReport(), await timeReport()];
  const peakMegabytes = process.resourceUsage().maxRSS / 1e3;
  const page = await timePage(path.join(out, 'report.html'));
  console.log(JSON.stringify({ voices, locales, seconds, first, second, peakMegabytes, page }));
} finally {
  fs.rmSync(folder, { recursive: true });
}
