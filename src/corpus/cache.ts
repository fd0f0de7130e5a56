// Decoded audio on disk, so that a file is decoded once and a crop is one small read.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { homedir } from 'node:os';
import path from 'node:path';
import { decodeAudio } from '../audio/decode.js';
import { SAMPLE_RATE } from '../audio/limits.js';
import { isNarrowBand, measure, type Measurements } from '../audio/speech.js';
import { unreadable } from '../core/errors.js';
import { peakOf } from '../core/vectors.js';
import { writeAtomically } from '../formats/files.js';
import type { AudioSource } from './manifest.js';

// An entry is four float64 values (samples, sounding samples, narrow band, the size of one step)
// and then 16-bit samples. Its name covers the version, so a new layout just misses.
const CACHE_VERSION = 1;
const HEADER_BYTES = 32;

export function cacheFolder(): string {
  const { VOXMETRIC_CACHE, XDG_CACHE_HOME } = process.env;
  return (
    VOXMETRIC_CACHE || path.join(XDG_CACHE_HOME || path.join(homedir(), '.cache'), 'voxmetric')
  );
}

export interface CachedAudio extends Measurements {
  isNarrowBand: boolean;
  /** Reads from `start`, which is counted from the start of the clip. */
  read: (start?: number, count?: number) => Float32Array;
}

/** Where a file's audio is kept. The name changes whenever the file does. */
export function entryFor(file: string): string {
  try {
    const { size, mtimeMs, ctimeMs } = fs.statSync(file);
    const key = createHash('sha1')
      .update([CACHE_VERSION, path.resolve(file), size, mtimeMs, ctimeMs].join('\n'))
      .digest('hex');
    return path.join(cacheFolder(), 'audio', key.slice(0, 2), key.slice(2));
  } catch (error) {
    throw unreadable(file, error);
  }
}

export function readInto<T extends NodeJS.ArrayBufferView>(
  entry: string,
  target: T,
  position: number,
): T {
  const descriptor = fs.openSync(entry, 'r');
  try {
    fs.readSync(descriptor, target, 0, target.byteLength, position);
    return target;
  } finally {
    fs.closeSync(descriptor);
  }
}

/** The header, if the entry is there and whole. */
function readHeader(entry: string): Float64Array | undefined {
  const size = fs.statSync(entry, { throwIfNoEntry: false })?.size;
  if (!size) return undefined;
  const header = readInto(entry, new Float64Array(4), 0);
  return size === HEADER_BYTES + 2 * header[0] ? header : undefined;
}

function store(entry: string, waveform: Float32Array): Float64Array {
  // A power of two, so that 16-bit sources are kept exactly and quiet ones lose nothing.
  const step = 2 ** Math.ceil(Math.log2(peakOf(waveform) || 1)) / 32768;
  const header = Float64Array.of(
    waveform.length,
    measure(waveform).sounding,
    Number(isNarrowBand(waveform)),
    step,
  );
  const pcm = new Int16Array(waveform.length);
  for (let i = 0; i < pcm.length; i++) pcm[i] = Math.min(32767, Math.round(waveform[i] / step));
  writeAtomically(
    entry,
    Buffer.concat([new Uint8Array(header.buffer), new Uint8Array(pcm.buffer)]),
    false,
  );
  return header;
}

/** Opens a clip, decoding its file first if it is new or has changed. */
export async function openAudio({
  path: file,
  startSeconds = 0,
  endSeconds = Infinity,
}: AudioSource): Promise<CachedAudio> {
  const entry = entryFor(file);
  const [length, sounding, narrow, step] =
    readHeader(entry) ?? store(entry, await decodeAudio(file));
  const first = Math.round(startSeconds * SAMPLE_RATE);
  const samples = Math.max(0, Math.min(length, Math.round(endSeconds * SAMPLE_RATE)) - first);
  const read = (start = 0, count = samples - start): Float32Array => {
    const pcm = readInto(entry, new Int16Array(count), HEADER_BYTES + 2 * (first + start));
    const waveform = new Float32Array(count);
    for (let i = 0; i < count; i++) waveform[i] = pcm[i] * step;
    return waveform;
  };
  return {
    samples,
    get sounding() {
      return samples === length ? sounding : measure(read()).sounding;
    },
    isNarrowBand: narrow === 1,
    read,
  };
}
