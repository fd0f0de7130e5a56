// `npm run bench:serve -- [--model NAME] [--seconds N]`: requests a second, their 99th percentile and
// the server's memory, at 1, 8 and 64 clients that each send two clips of 5 s again and again.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { looped } from '#dist/core/vectors.js';
import { writeSyntheticCorpus } from '#dist/corpus/generate/synthetic.js';
import { audioFilesIn } from '#dist/corpus/manifest.js';
import { decodeAudio } from '#dist/host/audio/audio-file.js';
import { writeWav } from '#dist/host/audio/wav.js';
import { builtScript } from '#dist/host/built.js';
import { quantile } from '#dist/scoring/metrics.js';

const { values } = parseArgs({
  options: {
    model: { type: 'string', default: 'campplus' },
    seconds: { type: 'string', default: '15' },
  },
});
const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'voxmetric-bench-'));
writeSyntheticCorpus(folder, {
  speakers: { train: 0, valid: 0, test: 1 },
  clipsEach: 2,
  seconds: 5,
});
const files = audioFilesIn(folder);
writeWav(path.join(folder, 'long.wav'), looped(await decodeAudio(files[0]), 0, 300 * 16_000));
const [reference, question, long] = [...files, path.join(folder, 'long.wav')].map(
  (file) => new Blob([fs.readFileSync(file)]),
);
const server = spawn(
  process.execPath,
  [builtScript('cli/main'), 'serve', '--port', '0', '--model', values.model],
  {
    cwd: folder,
    stdio: ['ignore', 'pipe', 'ignore'],
  },
);
const [url] = /http\S+/.exec(String(await once(server.stdout, 'data'))) as string[];

async function millisecondsOf(audio: Blob): Promise<number> {
  const [started, body] = [performance.now(), new FormData()];
  body.append('reference', reference);
  body.append('question', audio);
  const response = await fetch(`${url}/v1/verify`, { method: 'POST', body });
  const answer = await response.text();
  if (!response.ok) throw new Error(answer);
  return performance.now() - started;
}

const megabytes = (): number =>
  Math.round(Number(execFileSync('ps', ['-o', 'rss=', '-p', `${server.pid}`])) * 1.024e-3);

try {
  await millisecondsOf(question);
  console.log('| Clients | Requests a second | Median | 99th percentile | Memory after |');
  // The last round again, to show whether memory grows.
  for (const clients of [1, 8, 64, 64, 64]) {
    const [started, times] = [performance.now(), [] as number[]];
    const client = async (): Promise<void> => {
      while (performance.now() - started < 1000 * Number(values.seconds))
        times.push(await millisecondsOf(question));
    };
    await Promise.all(Array.from({ length: clients }, client));
    const rate = (1000 * times.length) / (performance.now() - started);
    const [median, worst] = [0.5, 0.99].map((share) => `${quantile(times, share).toFixed(0)} ms`);
    console.log(`| ${clients} | ${rate.toFixed(1)} | ${median} | ${worst} | ${megabytes()} MB |`);
  }
  let longTime: number | undefined;
  const behind: number[] = [];
  const slow = millisecondsOf(long).then((time) => (longTime = time));
  while (longTime === undefined) behind.push(await millisecondsOf(question));
  console.log(
    `beside five minutes that take ${(await slow).toFixed(0)} ms, a short request takes at most ${Math.max(...behind).toFixed(0)} ms`,
  );
} finally {
  server.kill();
  fs.rmSync(folder, { recursive: true });
}
