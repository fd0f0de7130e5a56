// The one place that starts ffmpeg: to decode a file, or to convert many small inputs at once.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { codeOf, InputError } from '../core/errors.js';

/** Keeps the open files and the command line well within every system's limits. */
const MAX_CONVERSIONS = 48;

interface Conversion {
  bytes: Uint8Array;
  /** ffmpeg's options for reading the bytes, and for writing the result. */
  from: string[];
  to: string[];
}

const command = (args: string[]): [string, string[]] => [
  'ffmpeg',
  ['-nostdin', '-v', 'error', ...args],
];

const lastLine = (complaints: string): string => complaints.trim().split('\n').at(-1) ?? '';

/** A file's sound as a WAV stream. ffmpeg may open local files only. */
export async function* streamAsWav(file: string, container: string): AsyncGenerator<Uint8Array> {
  const input = [
    '-protocol_whitelist',
    'file',
    '-f',
    container,
    '-i',
    `file:${path.resolve(file)}`,
  ];
  const child = spawn(...command([...input, '-vn', '-c:a', 'pcm_f32le', '-f', 'wav', '-']));
  await once(child, 'spawn').catch((error: unknown) => {
    if (codeOf(error) !== 'ENOENT') throw error;
    throw new InputError(
      `${file}: M4A and AAC are read through ffmpeg, which is not on the PATH; install it, or convert the file`,
    );
  });
  // Node discards the output of a child that ends before anything reads it.
  const bytes = child.stdout.pipe(new PassThrough());
  const ended = Promise.all([once(child, 'close'), text(child.stderr)]);
  try {
    yield* bytes;
    const [[status], complaints] = await ended;
    if (status !== 0) throw new Error(lastLine(complaints));
  } finally {
    child.kill('SIGKILL');
  }
}

/** What ffmpeg prints; undefined if there is no ffmpeg. */
function run(args: string[], cwd?: string): string | undefined {
  const { error, status, signal, stdout, stderr } = spawnSync(...command(args), {
    cwd,
    encoding: 'utf8',
  });
  if (codeOf(error) === 'ENOENT') return undefined;
  if (status === 0) return stdout;
  throw error ?? new Error(`ffmpeg failed: ${lastLine(stderr) || signal}`);
}

/** The names of ffmpeg's audio encoders; undefined if it is not on the PATH. */
export function ffmpegEncoders(): string[] | undefined {
  const listing = run(['-encoders']);
  return listing === undefined ? undefined : (listing.match(/(?<=^ A\S{5} )\S+/gm) ?? []);
}

function convertTogether(conversions: Conversion[]): Buffer[] {
  const folder = fs.mkdtempSync(path.join(tmpdir(), 'voxmetric-'));
  try {
    conversions.forEach(({ bytes }, i) => fs.writeFileSync(path.join(folder, `in${i}`), bytes));
    const inputs = conversions.flatMap(({ from }, i) => [...from, '-i', `in${i}`]);
    const outputs = conversions.flatMap(({ to }, i) => ['-map', `${i}:a`, ...to, `out${i}`]);
    if (run([...inputs, ...outputs], folder) === undefined)
      throw new InputError('ffmpeg is not on the PATH');
    return conversions.map((_, i) => fs.readFileSync(path.join(folder, `out${i}`)));
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

/** Starting ffmpeg costs more than coding a crop. Each conversion is still a stream of its own. */
export function convertAll(conversions: Conversion[]): Buffer[] {
  const results: Buffer[] = [];
  while (results.length < conversions.length) {
    const next = conversions.slice(results.length, results.length + MAX_CONVERSIONS);
    results.push(...convertTogether(next));
  }
  return results;
}
