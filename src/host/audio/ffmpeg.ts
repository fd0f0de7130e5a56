// The one place that starts ffmpeg: to decode a file, or to convert many small inputs at once.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { PassThrough, type Readable } from 'node:stream';
import { codeOf, InputError } from '../../core/errors.js';
import {
  chunksOf,
  decodeChunks,
  lateStartOf,
  MissingFfmpeg,
  type PcmChunk,
  silence,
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

const command = (args: string[], logLevel = 'error'): [string, string[]] => [
  'ffmpeg',
  ['-nostdin', '-nostats', '-hide_banner', '-v', logLevel, ...args],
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

/** The formats with timestamps of their own. Without a demuxer, it may be MPEG-TS. */
const hasTimestamps = (demuxer?: string): boolean =>
  !demuxer || /^(mov|matroska|ogg|asf|avi|flv|rm)$/.test(demuxer);

/** A smaller shift is jitter, or a codec's delay. */
const MIN_GAP_SECONDS = 0.1;
const FILL_GAPS = [
  '-af',
  `aresample=min_comp=${MIN_GAP_SECONDS}:min_hard_comp=${MIN_GAP_SECONDS}:first_pts=0`,
];

function decodingOptions(file: string, track: number, demuxer?: string): string[] {
  return [
    // By default, a gap of over 10 s in Ogg or MPEG-TS is closed.
    ...['-dts_delta_threshold', '3600', ...inputOptions(file, demuxer)],
    ...['-map', `0:a:${track - 1}`, ...(hasTimestamps(demuxer) ? FILL_GAPS : [])],
    ...['-c:a', 'pcm_f32le', '-f', 'wav', '-'],
    // MPEG-TS counts time from the start of the streams in use, so the others are used too.
    ...(demuxer ? [] : ['-map', '0:a', '-map', '0:v?', '-c', 'copy', '-t', '0', '-f', 'null', '-']),
  ];
}

/** Returns ffmpeg's errors. `onHeader` gets its description of the file, before any sound. */
async function readLog(stderr: Readable, onHeader: (header: string) => void): Promise<string> {
  let [header, errors] = ['', ''];
  let isInHeader = true;
  for await (const line of createInterface({ input: stderr })) {
    const level = /\[(panic|fatal|error)\] /.exec(line);
    if (level) errors += `${line.replace(level[0], '')}\n`;
    else if (isInHeader) header += `${line}\n`;
    if (isInHeader && /^\[info\] (Stream mapping:|Output #)/.test(line)) {
      isInHeader = false;
      onHeader(header);
    }
  }
  if (isInHeader) onHeader(header);
  return errors;
}

/** `name` is the format's, for the message if there is no ffmpeg. */
async function* decodeTrack(
  { file, track = 1, onTracks, onCutShort }: Source,
  location: string,
  name: string,
  demuxer?: string,
): AsyncGenerator<PcmChunk> {
  const child = spawn(...command(decodingOptions(location, track, demuxer), 'level+info'), {
    env: { ...process.env, AV_LOG_FORCE_NOCOLOR: '1' },
  });
  await once(child, 'spawn').catch((error: unknown) => {
    if (codeOf(error) !== 'ENOENT') throw error;
    throw new MissingFfmpeg(
      `${file}: ${name} is read through ffmpeg, which is not on the PATH; install it, or convert the file`,
    );
  });
  // Node discards the output of a child that ends before anything reads it.
  const bytes = child.stdout.pipe(new PassThrough());
  let onHeader!: (header: string) => void;
  const logged = new Promise<string>((resolve) => (onHeader = resolve));
  const ended = Promise.all([once(child, 'close'), readLog(child.stderr, onHeader)]);
  try {
    const header = await logged;
    const tracks = header.match(/^\[info\] {2,5}Stream #0:\d+\S*: Audio:/gm)?.length;
    if (tracks) onTracks?.(tracks);
    // ffmpeg counts from the first timestamp, but players of these two formats count from 0.
    const start = /^\[info\] {3}Duration: .*start: ([\d.]+)/m.exec(header)?.[1];
    let lateStart = /^(mov|matroska)$/.test(demuxer ?? '') ? lateStartOf(Number(start)) : 0;
    for await (const chunk of decodeChunks(import('@audio/decode-wav'), bytes)) {
      if (!chunk.channelData[0]?.length) continue;
      if (lateStart > MIN_GAP_SECONDS) yield* silence(lateStart, chunk);
      lateStart = 0;
      yield chunk;
    }
    const [[status], stderr] = await ended;
    if (/partial file|truncat|premature|too (small|short)|end of file/i.test(stderr))
      onCutShort?.();
    if (status !== 0) throw new Error(lastLine(stderr));
  } finally {
    child.kill('SIGKILL');
  }
}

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
    yield* decodeTrack(source, file, name, demuxer);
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
