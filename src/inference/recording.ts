// Decodes a recording, given as a path, bytes or samples, and selects the audio to embed.
import { type DecodeOptions, decodeSource } from '../audio/decode/decode.js';
import type { Decoded } from '../audio/decode/decoded.js';

import { NOT_AUDIO, RATE_LIMITS, SAMPLE_RATE } from '../audio/limits.js';
import { resampleInPieces } from '../audio/dsp/resample.js';
import { checkDuration, type Ffmpeg, sourceOf } from '../audio/decode/source.js';
import { isNarrowBand, requireSound } from '../audio/dsp/silence.js';
import type { VadModel } from '../audio/vad/silero.js';
import { InputError } from '../core/errors.js';
import { findSpeech, NO_SPEECH } from '../audio/vad/find.js';
import { type Readable, readable, speechOnly } from '../audio/vad/speech-only.js';
import type { CallOptions } from '../core/log.js';
import { qualityWarningCodes, type WarningCode } from './warnings.js';

/** The bytes of an audio file. A Buffer is a Uint8Array. */
type Encoded = Uint8Array | ArrayBuffer | Blob;

export interface Part {
  /** Counted from 1. Without it, the channels are mixed. */
  channel?: number;
  /** Counted from 1. Without it, the audio tracks are mixed. */
  track?: number;
  startSeconds?: number;
  endSeconds?: number;
}

/** Mono, between −1 and 1 or as 16-bit integers. */
interface Samples {
  samples: Float32Array | Int16Array;
  sampleRate: number;
}

/** An audio file, by its path or its bytes, or samples. */
export type Audio = string | Encoded | (Part & ({ path: string } | { bytes: Encoded } | Samples));

export interface ListenOptions extends CallOptions {
  /** False uses all of the audio as it is, not only its speech. */
  vad?: boolean;
  /** The channel to use in each multi-channel recording that does not choose one itself. */
  channel?: number;
  /** Likewise, the audio track to use in each recording that has several. */
  track?: number;
  /** Refuses a longer file, as soon as that much of it has been decoded. */
  maxSeconds?: number;
}

/** In seconds from the start of the file. */
export interface Segment {
  start: number;
  end: number;
}

export interface Recording extends Readable {
  /** The name to use in messages. */
  name: string;
  /** The parts of the file that `read` returns, concatenated. */
  segments: Segment[];
  /** All of the audio, as it was decoded, and its time in the file. */
  raw: { waveform: Float32Array; start: number };
  /** The number of channels in the file. */
  channels: number;
  /** The number of its audio tracks. */
  tracks: number;
  isNarrowBand: boolean;
  warningCodes: WarningCode[];
}

/** The platform's services for reading a recording. */
export interface AudioPlatform {
  vadModel: VadModel;
  ffmpeg?: Ffmpeg;
  /** Without a file system, audio is given as bytes or samples. */
  files?: {
    /** The file and the part of it that a name stands for. */
    parseName(name: string): Part & { path: string };
    decode(path: string, options: DecodeOptions): Promise<Decoded>;
  };
  /** The options of the call that it serves. */
  call?: Pick<ListenOptions, 'signal' | 'onProgress' | 'maxSeconds'>;
}

const isEncoded = (value: unknown): value is Encoded =>
  value instanceof Uint8Array || value instanceof ArrayBuffer || value instanceof Blob;

export function requireSampleRate(rate: number): void {
  if (Number.isInteger(rate) && rate >= RATE_LIMITS[0] && rate <= RATE_LIMITS[1]) return;
  throw new InputError(
    `the sampleRate must be a whole number from ${RATE_LIMITS.join(' to ')} Hz, not ${rate}`,
    'bad-audio',
  );
}

export function toFloats(samples: Samples['samples']): Float32Array {
  if (samples instanceof Float32Array) return samples;
  const floats = new Float32Array(samples);
  for (let i = 0; i < floats.length; i++) floats[i] /= 32_768;
  return floats;
}

async function fromSamples(
  { samples, sampleRate, channel = 1, track = 1 }: Samples & Part,
  name: string,
  maxSeconds?: number,
): Promise<Decoded> {
  if (!(samples instanceof Float32Array || samples instanceof Int16Array))
    throw new InputError(NOT_AUDIO);
  requireSampleRate(sampleRate);
  checkDuration(name, samples.length / sampleRate, maxSeconds);
  if (channel !== 1)
    throw new InputError(`${name}: has no channel ${channel}; samples are mono`, 'no-such-channel');
  if (track !== 1)
    throw new InputError(`${name}: has no track ${track}; samples are mono`, 'no-such-channel');
  const waveform = await resampleInPieces(toFloats(samples), sampleRate, SAMPLE_RATE);
  return { waveform, channels: 1, channelsDiffer: false, isCutShort: false };
}

function sliceByTime(
  whole: Float32Array,
  { startSeconds = 0, endSeconds }: Part,
  name: string,
): Float32Array {
  const seconds = whole.length / SAMPLE_RATE;
  if (startSeconds === 0 && endSeconds === undefined) return whole;
  if (!(startSeconds >= 0 && startSeconds < Math.min(seconds, endSeconds ?? Infinity))) {
    throw new InputError(
      `${name}: the start must lie before the end, and within its ${seconds.toFixed(2)} s`,
    );
  }
  const [start, end] = [startSeconds, endSeconds ?? seconds].map((time) =>
    Math.round(time * SAMPLE_RATE),
  );
  return whole.subarray(start, end);
}

/** Selects the speech in a waveform. `start` is the waveform's offset in the file, in seconds. */
export async function selectSpeech(
  { vadModel, call }: AudioPlatform,
  { waveform, ...file }: Pick<Decoded, 'waveform'> & Partial<Decoded>,
  name: string,
  { vad = true, start = 0 } = {},
): Promise<Recording> {
  requireSound(waveform, name);
  if (vad) call?.onProgress?.({ label: 'finding speech', done: 0, total: 1 });
  const speech = vad ? await findSpeech(vadModel, waveform) : undefined;
  if (speech === null) throw new InputError(`${name}: ${NO_SPEECH}`, 'no-speech');
  const audio = speech ? speechOnly(readable(waveform), speech) : readable(waveform);
  const quality = speech ?? { isNarrowBand: isNarrowBand(waveform) };
  const segments = (speech?.spans ?? [[0, waveform.length]]).map(([first, end]) => ({
    start: start + first / SAMPLE_RATE,
    end: start + end / SAMPLE_RATE,
  }));
  const warningCodes = qualityWarningCodes({
    ...file,
    ...quality,
    seconds: audio.samples / SAMPLE_RATE,
  });
  const { channels = 1, tracks = 1 } = file;
  return {
    ...audio,
    name,
    segments,
    raw: { waveform, start },
    channels,
    tracks,
    isNarrowBand: quality.isNarrowBand,
    warningCodes,
  };
}

/** Decodes the requested channel and time range. `role` names a recording that has no path. */
export async function decodePart(
  { files, ffmpeg, call }: AudioPlatform,
  audio: Audio,
  { channel, track }: ListenOptions = {},
  role = 'the audio',
): Promise<Decoded & { name: string; start: number; fileSeconds: number }> {
  const input: Part & Partial<Samples & { path: string; bytes: Encoded }> =
    typeof audio === 'string'
      ? (files?.parseName(audio) ?? { path: audio })
      : isEncoded(audio)
        ? { bytes: audio }
        : (audio ?? {});
  const choice = {
    ...call,
    channel: input.channel ?? channel,
    unlessMono: input.channel === undefined,
    track: input.track ?? track,
    unlessOneTrack: input.track === undefined,
  };
  const name = typeof audio === 'string' ? audio : (input.path ?? role);
  let decoded: Decoded;
  if (typeof input.path === 'string') {
    if (!files) throw new InputError(`${name}: there are no files here; give the audio as bytes`);
    decoded = await files.decode(input.path, choice);
  } else if (isEncoded(input.bytes)) {
    const given = input.bytes instanceof Blob ? await input.bytes.arrayBuffer() : input.bytes;
    const bytes = given instanceof Uint8Array ? given : new Uint8Array(given);
    decoded = await decodeSource({ ...sourceOf(bytes, name), ffmpeg }, choice);
  } else decoded = await fromSamples(input as Samples, name, call?.maxSeconds);
  return {
    ...decoded,
    waveform: sliceByTime(decoded.waveform, input, name),
    name,
    start: input.startSeconds ?? 0,
    fileSeconds: decoded.waveform.length / SAMPLE_RATE,
  };
}

export async function openRecording(
  platform: AudioPlatform,
  audio: Audio,
  options: ListenOptions = {},
  role?: string,
): Promise<Recording> {
  const { name, start, ...decoded } = await decodePart(platform, audio, options, role);
  return selectSpeech(platform, decoded, name, { vad: options.vad, start });
}

/** The speech of a corpus clip. If VAD finds none, the whole clip, with the warning `no-speech`. */
export async function speechOrWholeClip(
  { vadModel }: AudioPlatform,
  decoded: Pick<Decoded, 'waveform'> & Partial<Decoded>,
  vad = true,
): Promise<{ waveform: Float32Array; warningCodes: WarningCode[] }> {
  const speech = vad ? await findSpeech(vadModel, decoded.waveform) : undefined;
  const waveform = speech
    ? await speechOnly(readable(decoded.waveform), speech).read()
    : decoded.waveform;
  const quality = speech ?? { isNarrowBand: isNarrowBand(waveform) };
  const warningCodes = qualityWarningCodes({
    ...decoded,
    ...quality,
    seconds: waveform.length / SAMPLE_RATE,
  });
  return {
    waveform,
    warningCodes: speech === null ? [...warningCodes, 'no-speech'] : warningCodes,
  };
}
