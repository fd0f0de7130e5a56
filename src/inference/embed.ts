// Waveforms to embeddings. Each clip is run alone, so no other clip can change its result.
import { SAMPLE_RATE } from '../audio/limits.js';
import { mean, meanDirection, type NdArray } from '../core/vectors.js';
import { type Readable, readable } from '../audio/vad/speech-only.js';
import type { WarningCode } from './warnings.js';

/** Longer audio is cut into equal windows whose embeddings are averaged, which bounds memory. */
const MAX_WINDOW_SAMPLES = 60 * SAMPLE_RATE;

/** A `Session` from `waveform` to `embedding`, or anything with the same interface. */
export interface RunningModel {
  run(inputs: Record<string, NdArray>): Promise<Record<string, NdArray>>;
}

export interface EmbeddedRecording {
  /** Of unit length. */
  embedding: Float32Array;
  /** The spoof head's output, if the model has one. Higher means more like a fake. */
  spoof?: number;
  /** The duration and bandwidth of the embedded audio. Stored embeddings may lack them. */
  speechSeconds?: number;
  isNarrowBand?: boolean;
  warningCodes?: WarningCode[];
}

export async function embedAudio(
  session: RunningModel,
  { samples, read }: Readable,
): Promise<EmbeddedRecording> {
  const windows = Math.ceil(samples / MAX_WINDOW_SAMPLES);
  const edge = (i: number): number => Math.floor((i * samples) / windows);
  const embeddings: Float32Array[] = [];
  const spoofs: number[] = [];
  for (let i = 0; i < windows; i++) {
    const data = await read(edge(i), edge(i + 1) - edge(i));
    if (windows > 1 && data.every((x) => x === data[0])) continue; // Digital silence has no voice.
    const outputs = await session.run({ waveform: { shape: [1, data.length], data } });
    embeddings.push(outputs.embedding.data);
    if (outputs.spoof) spoofs.push(outputs.spoof.data[0]);
  }
  return {
    embedding: meanDirection(embeddings),
    spoof: spoofs.length > 0 ? mean(spoofs) : undefined,
    speechSeconds: samples / SAMPLE_RATE,
  };
}

/** Embeds the whole waveform, without VAD. */
export const embedWaveform = (
  session: RunningModel,
  waveform: Float32Array,
): Promise<EmbeddedRecording> => embedAudio(session, readable(waveform));
