// Decoded chunks to one mono waveform at 16 kHz. Only a few seconds are ever held at the source's
// sample rate.
import { InputError } from '../../core/errors.js';
import { createPacer } from '../../core/event-loop.js';
import { addScaled, concatenate, mean, rms } from '../../core/vectors.js';
import type { Mono } from './decoded.js';
import { RATE_LIMITS, SAMPLE_RATE } from '../limits.js';
import { resample } from '../dsp/resample.js';
import { checkDuration, type PcmChunk } from './source.js';

const BLOCK_SECONDS = 20;
const MAX_COMPARED_CHANNELS = 8;

const joined = (parts: Float32Array[]): Float32Array =>
  parts.length === 1 ? parts[0] : concatenate(parts);

export interface ChannelChoice {
  /** Counted from 1. Without it, the channels are mixed. */
  channel?: number;
  /** Takes a file with one channel as it is, whatever `channel` says. */
  unlessMono?: boolean;
  /** Counted from 1. Without it, the audio tracks are mixed. */
  track?: number;
  /** Takes a file with one track as it is, whatever `track` says. */
  unlessOneTrack?: boolean;
}

export class NoSuchChannel extends InputError {
  constructor(
    file: string,
    channel: number | undefined,
    readonly channels: number,
  ) {
    super(
      `${file}: has no channel ${channel}; it has ${channels}, counted from 1`,
      'no-such-channel',
    );
  }
}

/** Sums the products of the channels' loudness over time, for each pair of channels. */
function addEnvelopes(sums: number[][], channels: Float32Array[], rate: number): void {
  const frame = Math.round(rate / 20);
  for (let at = 0; at < channels[0].length; at += frame) {
    const levels = channels.map((channel) => {
      const part = channel.subarray(at, at + frame);
      return Math.sqrt(Math.max(0, rms(part) ** 2 - mean(part) ** 2));
    });
    for (const [i, a] of levels.entries())
      for (const [j, b] of levels.entries()) (sums[i] ??= [])[j] = (sums[i][j] ?? 0) + a * b;
  }
}

/**
 * Whether the channels' envelopes differ; those of two microphones in one room do not. A channel 30
 * dB down counts as unused.
 */
function envelopesDiffer(sums: number[][]): boolean {
  const energies = sums.map((row, i) => row[i]);
  const loudest = energies.indexOf(Math.max(...energies));
  return energies.some(
    (energy, i) =>
      energy > 1e-3 * energies[loudest] &&
      sums[i][loudest] < 0.85 * Math.sqrt(energy * energies[loudest]),
  );
}

function selectChannels(chunks: PcmChunk[], file: string, channel?: number): Float32Array[] {
  const count = chunks[0].channelData.length;

  if (channel !== undefined && !(Number.isInteger(channel) && channel >= 1 && channel <= count))
    throw new NoSuchChannel(file, channel, count);
  const indices = channel ? [channel - 1] : [...chunks[0].channelData.keys()];
  return indices.map((i) => joined(chunks.map(({ channelData }) => channelData[i])));
}

function toMono(channels: Float32Array[]): Float32Array {
  if (channels.length === 1) return channels[0];
  const mix = new Float32Array(channels[0].length);
  for (const channel of channels) addScaled(mix, channel, 1 / channels.length);
  const loudest = channels.reduce((a, b) => (rms(b) > rms(a) ? b : a));
  // Channels of opposite polarity cancel when they are mixed.
  return rms(mix) * channels.length < 0.3 * rms(loudest) ? loudest : mix;
}

/** Groups the chunks into blocks of some seconds, each of one rate and number of channels. */
async function* blocksOf(chunks: AsyncIterable<PcmChunk>): AsyncGenerator<PcmChunk[]> {
  let [block, samples] = [[] as PcmChunk[], 0];
  const pace = createPacer();
  for await (const chunk of chunks) {
    await pace();
    const { channelData, sampleRate } = chunk;
    if (!channelData[0]?.length) continue;
    const [first = chunk] = block;
    if (
      samples > BLOCK_SECONDS * first.sampleRate ||
      first.sampleRate !== sampleRate ||
      first.channelData.length !== channelData.length
    ) {
      yield block;
      [block, samples] = [[], 0];
    }
    block.push(chunk);
    samples += channelData[0].length;
  }
  if (block.length > 0) yield block;
}

/** The result equals that of resampling the whole signal at once. */
export async function downmix(
  chunks: AsyncIterable<PcmChunk>,
  file: string,
  channel?: number,
): Promise<Mono> {
  const envelopes: number[][] = [];
  const parts: Float32Array[] = [];
  // `buffer` starts with `overlap` seconds that are already in `parts`, as context for the filter.
  let buffer: Float32Array = new Float32Array(0);
  let [rate, overlap, seconds, channels] = [SAMPLE_RATE, 0, 0, 0];
  const rest = (): Float32Array =>
    resample(buffer, rate, SAMPLE_RATE).subarray(overlap * SAMPLE_RATE);
  for await (const block of blocksOf(chunks)) {
    const { sampleRate } = block[0];
    if (!(sampleRate >= RATE_LIMITS[0] && sampleRate <= RATE_LIMITS[1])) {
      throw new InputError(
        `${file}: a sample rate of ${sampleRate} Hz is outside ${RATE_LIMITS.join(' to ')}`,
        'bad-audio',
      );
    }
    const used = selectChannels(block, file, channel);
    channels = Math.max(channels, block[0].channelData.length);
    if (used.length > 1) addEnvelopes(envelopes, used.slice(0, MAX_COMPARED_CHANNELS), sampleRate);
    const mono = toMono(used);
    if (!Number.isFinite(rms(mono))) throw new Error('it holds NaN or infinite samples');
    checkDuration(file, (seconds += mono.length / sampleRate));
    if (Math.round(sampleRate) !== rate) {
      if (buffer.length > 0) parts.push(rest());
      [buffer, rate, overlap] = [new Float32Array(0), Math.round(sampleRate), 0];
    }
    const settled = Math.floor(buffer.length / rate) - 1;
    if (settled > overlap) {
      parts.push(rest().slice(0, (settled - overlap) * SAMPLE_RATE));
      [buffer, overlap] = [buffer.subarray((settled - 1) * rate), 1];
    }
    buffer = buffer.length > 0 ? concatenate([buffer, mono]) : mono;
  }
  return {
    waveform: joined([...parts, rest()]),
    channels,
    channelsDiffer: envelopesDiffer(envelopes),
    sampleRate: rate,
  };
}
