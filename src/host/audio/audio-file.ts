// Reads audio files from disk.
import fs from 'node:fs';
import { CUT_SHORT, type DecodeOptions, decodeSource } from '../../audio/decode/decode.js';
import type { Decoded } from '../../audio/decode/decoded.js';

import { formatOf, HEAD_BYTES, notAudio, UNKNOWN } from '../../audio/decode/formats.js';
import { type Source, sourceOf } from '../../audio/decode/source.js';
import { checkSpeech } from '../../audio/dsp/silence.js';
import { MAX_AUDIO_GIGABYTES } from '../../audio/limits.js';
import { InputError, unreadable } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import { readBytes, readHead } from '../files.js';
import { decodeWithFfmpeg, ffmpegReads } from './ffmpeg.js';

export async function withSource<T>(file: string, use: (source: Source) => Promise<T>): Promise<T> {
  let descriptor: number;
  try {
    descriptor = fs.openSync(file, 'r');
  } catch (error) {
    throw unreadable(file, error);
  }
  try {
    const stats = fs.fstatSync(descriptor);
    if (stats.size > MAX_AUDIO_GIGABYTES * 1e9)
      throw new InputError(
        `${file}: larger than the limit of ${MAX_AUDIO_GIGABYTES} GB`,
        'too-long',
      );
    // A pipe can be read only once, from start to end.
    if (!stats.isFile()) return await use(sourceOf(readBytes(file), file));
    const read: Source['read'] = (start, length) => {
      const bytes = new Uint8Array(Math.max(0, Math.min(length, stats.size - start)));
      return bytes.subarray(0, fs.readSync(descriptor, bytes, 0, bytes.length, start));
    };
    return await use({ file, size: stats.size, read, isFile: true });
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Throws if the file is missing, empty or in no known format, without reading all of it. */
export function checkLooksLikeAudio(file: string): void {
  const head = readHead(file, HEAD_BYTES);
  if (head.toString('latin1', 0, 3) === 'ID3') return;
  if (formatOf(head, file) === UNKNOWN && !ffmpegReads(file)) throw notAudio(file);
}

export const decodeFile = (file: string, options?: DecodeOptions): Promise<Decoded> =>
  withSource(file, (source) => decodeSource({ ...source, ffmpeg: decodeWithFfmpeg }, options));

/** All of a file's channels, mixed. */
export async function decodeAudio(file: string): Promise<Float32Array> {
  const { waveform, isCutShort } = await decodeFile(file);
  if (isCutShort) warn(`${file}: ${CUT_SHORT}`);
  return waveform;
}

/** As `decodeAudio`, and checks that the audio is usable as speech. */
export const loadSpeech = async (file: string): Promise<Float32Array> =>
  checkSpeech(await decodeAudio(file), file);
