// Runs ffmpeg on many small inputs at once, because starting it costs more than coding a crop.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { codeOf, InputError } from '../core/errors.js';

/** Keeps the open files and the command line well within every system's limits. */
const MAX_CONVERSIONS = 48;

interface Conversion {
  bytes: Uint8Array;
  /** ffmpeg's options for reading the bytes, and for writing the result. */
  from: string[];
  to: string[];
}

/** What ffmpeg prints; undefined if there is no ffmpeg. */
function run(args: string[], cwd?: string): string | undefined {
  const { error, status, signal, stdout, stderr } = spawnSync(
    'ffmpeg',
    ['-nostdin', '-v', 'error', ...args],
    { cwd, encoding: 'utf8' },
  );
  if (codeOf(error) === 'ENOENT') return undefined;
  if (status === 0) return stdout;
  throw error ?? new Error(`ffmpeg failed: ${stderr.trim().split('\n').at(-1) || signal}`);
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

/** Each conversion is a stream of its own, so none depends on the others. */
export function convertAll(conversions: Conversion[]): Buffer[] {
  const results: Buffer[] = [];
  while (results.length < conversions.length) {
    const next = conversions.slice(results.length, results.length + MAX_CONVERSIONS);
    results.push(...convertTogether(next));
  }
  return results;
}
