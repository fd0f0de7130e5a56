// `npm run bench:web -- [--model NAME] [--device cpu|webgpu] [--chromium PATH]`: the bytes that a page
// loads, its time for a 5 s clip, and how far its score is from Node's.
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { gzipSync } from 'node:zlib';
import { chromium } from 'playwright-core';
import { writeSyntheticCorpus } from '#dist/corpus/generate/synthetic.js';
import { audioFilesIn } from '#dist/corpus/manifest.js';
import { exportModel, loadModel } from '#dist/index.js';
import type * as Web from '#dist/web.js';

const { values } = parseArgs({
  options: {
    model: { type: 'string', default: 'mini' },
    device: { type: 'string', default: 'cpu' },
    chromium: { type: 'string', default: '/usr/bin/chromium' },
    rounds: { type: 'string', default: '7' },
  },
});
const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'voxmetric-bench-'));
writeSyntheticCorpus(folder, {
  speakers: { train: 0, valid: 0, test: 1 },
  clipsEach: 2,
  seconds: 5,
});
const [reference, question] = audioFilesIn(folder);
await exportModel({ model: values.model, format: 'web', out: folder });
fs.writeFileSync(path.join(folder, 'index.html'), '<link rel="icon" href="data:,">');

const loaded = new Map<string, Buffer>();
const server = http.createServer(({ url = '' }, response) => {
  const bytes = fs.readFileSync(path.join(folder, url));
  if (!/\.(html|wav)$/.test(url)) loaded.set(url, bytes);
  const type = { '.js': 'text/javascript', '.html': 'text/html' }[path.extname(url)];
  response.setHeader('content-type', type ?? 'application/octet-stream').end(bytes);
});
await once(server.listen(0, '127.0.0.1'), 'listening');
// The flag admits a GPU in software.
const browser = await chromium.launch({
  executablePath: values.chromium,
  args: ['--enable-unsafe-webgpu'],
});
const page = await browser.newPage();
await page.goto(`http://127.0.0.1:${(server.address() as AddressInfo).port}/index.html`);

const model = await loadModel(values.model);
const voiceprint = await model.enrol(reference);
const found = await page.evaluate(
  async ({ entry, clip, voiceprint, device, rounds }) => {
    const web: typeof Web = await import(entry);
    const audio = await (await fetch(clip)).blob();
    let started = performance.now();
    const model = await web.loadModel('model.onnx', { device: device as 'cpu' });
    const [loading, times] = [performance.now() - started, [] as number[]];
    let score = NaN;
    while (times.length < rounds) {
      started = performance.now();
      ({ score } = await model.verify(voiceprint, audio));
      times.push(performance.now() - started);
    }
    return { loading, times, score, device: model.device };
  },
  {
    entry: '/voxmetric.js',
    clip: path.relative(folder, question),
    voiceprint,
    device: values.device,
    rounds: Number(values.rounds),
  },
);
const { score } = await model.verify(voiceprint, question);
await Promise.all([browser.close(), model.release()]);
server.close();
fs.rmSync(folder, { recursive: true });

for (const [url, bytes] of loaded)
  console.log(`${url}: ${bytes.length} bytes, ${gzipSync(bytes).length} with gzip`);
const median = found.times.toSorted((a, b) => a - b)[found.times.length >> 1];
console.log(
  `on ${found.device}: loading ${found.loading.toFixed(0)} ms; a 5 s clip ${found.times[0].toFixed(0)} ms at first, then ${median.toFixed(0)} ms`,
);
console.log(`its score is ${Math.abs(found.score - score).toExponential(1)} from Node's`);
