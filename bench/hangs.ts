// `npm run bench:hangs -- [--runs N] [--jobs N] [--timeout SECONDS] [--model M]`: whole `infer`
// processes again and again, to catch one that hangs, fails or gives another score.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import pMap from 'p-map';
import { writeSyntheticCorpus } from '#dist/corpus/generate/synthetic.js';
import { inRepository } from './worker-process.js';

const { values } = parseArgs({
  options: {
    runs: { type: 'string', default: '2000' },
    jobs: { type: 'string', default: '2' },
    timeout: { type: 'string', default: '60' },
    model: { type: 'string', default: inRepository('checkpoints/mini') },
  },
});
const [runs, jobs, timeout] = (['runs', 'jobs', 'timeout'] as const).map((flag) => {
  if (/^[1-9]\d*$/.test(values[flag])) return Number(values[flag]);
  console.error(`--${flag} must be a whole number from 1, not "${values[flag]}"`);
  return process.exit(2);
});

const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'voxmetric-hangs-'));
writeSyntheticCorpus(folder, {
  speakers: { train: 0, valid: 0, test: 1 },
  clipsEach: 2,
  seconds: 3,
});
const [reference, question] = [1, 2].map((i) => path.join(folder, `test/test01/test01-${i}.wav`));
const flags = Object.entries({ model: values.model, reference, question });
const args = [
  inRepository('dist/cli/main.js'),
  'infer',
  '--json',
  ...flags.map(([flag, value]) => `--${flag}=${value}`),
];

/** What each thread waits for, the process's children, and the native stacks where gdb may attach. */
async function diagnosticOf(pid: number): Promise<string> {
  const commands = [
    ['ps', '-L', '-o', 'tid,stat,time,wchan:32,comm', '-p', `${pid}`],
    ['ps', '-o', 'pid,stat,time,wchan:32,args', '--ppid', `${pid}`],
    ['gdb', '-batch', '-p', `${pid}`, '-ex', 'thread apply all backtrace'],
  ];
  const outputOf = ([program, ...rest]: string[]): Promise<string> =>
    new Promise((resolve) =>
      execFile(program, rest, { timeout: 60_000 }, (error, stdout) =>
        resolve(`$ ${program} ${rest.join(' ')}\n${stdout}${error?.message ?? ''}`),
      ),
    );
  return (await pMap(commands, outputOf, { concurrency: 1 })).join('\n');
}

const counts = { runs: 0, hangs: 0, failures: 0 };
const summary = (): string =>
  `${counts.runs} runs, ${counts.hangs} hangs, ${counts.failures} failures`;
let firstScore: number | undefined;

function faultOf(status: unknown, stdout: string): string | undefined {
  if (status !== 0) return `ended with ${String(status)}`;
  const score = Number(/"score": ?([^,]+),/.exec(stdout)?.[1]);
  firstScore ??= score;
  return Math.abs(score - firstScore) < 1e-5 ? undefined : `scored ${score}, not ${firstScore}`;
}

async function runOnce(run: number): Promise<void> {
  // Node's report lists what keeps the event loop alive. It is written only if that loop still turns.
  const report = [
    '--report-on-signal',
    `--report-directory=${folder}`,
    `--report-filename=${run}.json`,
  ];
  const child = spawn(process.execPath, [...report, ...args], {
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const output = Promise.all([text(child.stdout), text(child.stderr)]);
  const ended = once(child, 'exit').then(([status, signal]: unknown[]) => status ?? signal);
  const status = await Promise.race([ended, setTimeout(1000 * timeout, 'hung', { ref: false })]);
  let diagnostic = '';
  if (status === 'hung') {
    diagnostic = await diagnosticOf(child.pid as number);
    child.kill('SIGUSR2');
    await setTimeout(2_000);
    child.kill('SIGKILL');
  }
  const [stdout, stderr] = await output;
  const fault = status === 'hung' ? `ran for over ${timeout} s` : faultOf(status, stdout);
  counts.runs++;
  if (fault) {
    counts[status === 'hung' ? 'hangs' : 'failures']++;
    const file = path.join(folder, `${run}.txt`);
    fs.writeFileSync(file, [fault, 'stdout:', stdout, 'stderr:', stderr, diagnostic].join('\n'));
    console.error(`run ${run} ${fault}; see ${file}`);
  }
  if (counts.runs % 100 === 0 && counts.runs < runs) console.error(summary());
}

await pMap(
  Array.from({ length: runs }, (_, i) => i + 1),
  runOnce,
  { concurrency: jobs },
);
console.log(summary());
if (counts.hangs + counts.failures > 0) process.exitCode = 1;
else fs.rmSync(folder, { recursive: true });
