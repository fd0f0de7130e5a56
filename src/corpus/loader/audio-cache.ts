// Decoded audio on disk, so that a file is decoded once and a crop is one small read.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { decodeSource } from '../../audio/decode/decode.js';
import { sourceOf } from '../../audio/decode/source.js';
import { decodeFile } from '../../host/audio/audio-file.js';
import type { Decoded } from '../../audio/decode/decoded.js';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { isNarrowBand, measureSilence } from '../../audio/dsp/silence.js';
import { mapValues } from '../../core/collections.js';
import { unreadable } from '../../core/errors.js';
import { peakOf } from '../../core/vectors.js';
import { decodeWithFfmpeg } from '../../host/audio/ffmpeg.js';
import { type Entry, fromCache } from '../../host/cache/cache-entry.js';
import { cacheFolder } from '../../host/cache/cache-folder.js';
import type { AudioSource } from '../manifest.js';
import type { Readable } from '../../audio/vad/speech-only.js';
import { decodePcm, type Level } from './samples.js';

// An entry is four float64 values (samples, sounding samples, `FLAGS`, the quantisation step)
// and then 16-bit samples. Its name hashes the version, so a new layout is a cache miss.
const CACHE_VERSION = 4;
const HEADER_BYTES = 32;
const FLAGS = { isNarrowBand: 1, isCutShort: 2, channelsDiffer: 4 };

export interface CachedAudio extends Readable, Record<keyof typeof FLAGS, boolean> {
  /** The prefix of every cache entry derived from this clip. */
  key: string;
  /** The duration of the whole file. */
  fileSeconds: number;
  /** How many samples are not silent. */
  sounding: () => Promise<number>;
  /** As `read`, for crops: it allocates nothing. */
  readInto: (target: Float32Array, start: number, level?: Level) => Promise<void>;
}

/** The path of a file's cache entry. It changes whenever the file does. */
export function cacheEntryFor({ path: file, packed }: AudioSource): string {
  try {
    // Files written together share their times, so only the inode shows that two were swapped.
    const { size, mtimeMs, ctimeMs, ino } = packed ? ({} as fs.Stats) : fs.statSync(file);
    const key = createHash('sha1')
      .update(
        [CACHE_VERSION, path.resolve(file), size, mtimeMs, ctimeMs, ino, packed?.digest].join('\n'),
      )
      .digest('hex');
    return path.join(cacheFolder(), 'audio', key.slice(0, 2), key.slice(2));
  } catch (error) {
    throw unreadable(file, error);
  }
}

function encode({ waveform, isCutShort, channelsDiffer }: Decoded): Uint8Array {
  // The step follows the peak, so that a quiet recording is quantised as finely as a loud one.
  const step = 2 ** Math.ceil(Math.log2(peakOf(waveform) || 1)) / 32768;
  const buffer = new ArrayBuffer(HEADER_BYTES + 2 * waveform.length);
  new Float64Array(buffer, 0, 4).set([
    waveform.length,
    measureSilence(waveform).sounding,
    FLAGS.isNarrowBand * Number(isNarrowBand(waveform)) +
      FLAGS.isCutShort * Number(isCutShort) +
      FLAGS.channelsDiffer * Number(channelsDiffer),
    step,
  ]);
  const pcm = new Int16Array(buffer, HEADER_BYTES);
  for (let i = 0; i < pcm.length; i++) pcm[i] = Math.min(32767, Math.round(waveform[i] / step));
  return new Uint8Array(buffer);
}

async function decodeClip({ path: file, channel, packed }: AudioSource): Promise<Decoded> {
  if (!packed) return decodeFile(file, { channel });
  const bytes = (await import('../unpacked-shard.js')).readUnpacked(file, packed);
  return decodeSource({ ...sourceOf(bytes, file), ffmpeg: decodeWithFfmpeg }, { channel });
}

function dequantise(pcm: Int16Array, step: number): Float32Array {
  const waveform = new Float32Array(pcm.length);
  for (let i = 0; i < pcm.length; i++) waveform[i] = pcm[i] * step;
  return waveform;
}

/** Opens a clip, decoding its file first if it is new or has changed. */
export async function openAudio({
  path: file,
  startSeconds = 0,
  endSeconds = Infinity,
  channel,
  packed,
}: AudioSource): Promise<CachedAudio> {
  const entry =
    cacheEntryFor({ path: file, packed }) + (channel === undefined ? '' : `.channel${channel}`);
  const fromEntry = <T>(use: (stored: Entry) => T): Promise<T> =>
    fromCache(entry, async () => encode(await decodeClip({ path: file, channel, packed })), use);
  const bytesAt = (start: number, count: number): Promise<ArrayBuffer> =>
    fromEntry(({ read }) => read(start, count));
  const [length, sounding, flags, step] = new Float64Array(await bytesAt(0, HEADER_BYTES));
  const first = Math.min(length, Math.round(startSeconds * SAMPLE_RATE));
  const samples = Math.max(0, Math.min(length, Math.round(endSeconds * SAMPLE_RATE)) - first);
  const addressOf = (sample: number): number => HEADER_BYTES + 2 * (first + sample);
  const read = async (start = 0, count = samples - start): Promise<Float32Array> =>
    dequantise(new Int16Array(await bytesAt(addressOf(start), 2 * count)), step);
  return {
    samples,
    fileSeconds: length / SAMPLE_RATE,
    sounding: async () => (samples === length ? sounding : measureSilence(await read()).sounding),
    ...mapValues(FLAGS, (flag) => (flags & flag) !== 0),
    key: `${entry}.${first}-${samples}`,
    read,
    readInto: (target, start, level) =>
      fromEntry(({ readInto }) =>
        decodePcm(target, (bytes) => readInto(bytes, addressOf(start)), step, level),
      ),
  };
}
