// The one place that starts ffmpeg: to decode a file, or to convert many small inputs at once.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { codeOf, InputError } from '../../core/errors.js';
import {
  chunksOf,
  decodeChunks,
  MissingFfmpeg,
  type PcmChunk,
  type Source,
} from '../../audio/decode/source.js';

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

const lastLine = (stderr: string): string => stderr.trim().split('\n').at(-1) ?? '';

/** Playlists and scripts, which would have ffmpeg open files that nobody named. */
const PLAYLIST_DEMUXERS =
  /^(concat|hls|applehttp|dash|imf|sdp|rtp|rtsp|sap|avisynth|vapoursynth|vobsub|image2)$/;

let demuxers: string | undefined;

/** ffmpeg's options for reading a file: only that one, as `demuxer` or as whatever it seems to be. */
function inputOptions(file: string, demuxer?: string): string[] {
  if (!demuxer && !demuxers) {
    const names = run(['-demuxers'])?.match(/(?<=^ D[ d]+)[a-z0-9_]{2,}/gm) ?? [];
    demuxers = names.filter((name) => !PLAYLIST_DEMUXERS.test(name)).join();
  }
  const format = demuxer ? ['-f', demuxer] : ['-format_whitelist', demuxers as string];
  return ['-protocol_whitelist', 'file', ...format, '-i', `file:${path.resolve(file)}`];
}

async function* streamAsWav(
  { file, onCutShort }: Source,
  name: string,
  input: string[],
): AsyncGenerator<Uint8Array> {
  const child = spawn(...command([...input, '-vn', '-c:a', 'pcm_f32le', '-f', 'wav', '-']));
  await once(child, 'spawn').catch((error: unknown) => {
    if (codeOf(error) !== 'ENOENT') throw error;
    throw new MissingFfmpeg(
      `${file}: ${name} is read through ffmpeg, which is not on the PATH; install it, or convert the file`,
    );
  });
  // Node discards the output of a child that ends before anything reads it.
  const bytes = child.stdout.pipe(new PassThrough());
  const ended = Promise.all([once(child, 'close'), text(child.stderr)]);
  try {
    yield* bytes;
    const [[status], stderr] = await ended;
    if (/partial file|truncat|premature|too (small|short)|end of file/i.test(stderr))
      onCutShort?.();
    if (status !== 0) throw new Error(lastLine(stderr));
  } finally {
    child.kill('SIGKILL');
  }
}

/** Decodes the main sound track. `name` is the format's, for the message if there is no ffmpeg. */
export async function* decodeWithFfmpeg(
  source: Source,
  name: string,
  demuxer?: string,
): AsyncGenerator<PcmChunk> {
  // ffmpeg must seek in many formats, so a source that is not a file is written to a temporary one.
  const folder = source.isFile ? undefined : fs.mkdtempSync(path.join(tmpdir(), 'voxmetric-'));
  const file = folder ? path.join(folder, 'audio') : source.file;
  try {
    if (folder) for (const chunk of chunksOf(source)) fs.appendFileSync(file, chunk);
    const stream = streamAsWav(source, name, inputOptions(file, demuxer));
    yield* decodeChunks(import('@audio/decode-wav'), stream);
  } finally {
    if (folder) fs.rmSync(folder, { recursive: true, force: true });
  }
}

/** Whether there is an ffmpeg that finds sound in the file. Only its start is read. */
export const ffmpegReads = (file: string): boolean =>
  spawnSync(...command([...inputOptions(file), '-map', '0:a:0', '-t', '0', '-f', 'null', '-']))
    .status === 0;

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

function convertBatch(conversions: Conversion[]): Buffer[] {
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
    results.push(...convertBatch(next));
  }
  return results;
}
