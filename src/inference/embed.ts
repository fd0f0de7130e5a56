// Waveforms to embeddings. No other clip can change a clip's result.
import { SAMPLE_RATE } from '../audio/limits.js';
import type { CallOptions } from '../core/log.js';
import { mean, meanDirection, type NdArray, rowsOf } from '../core/vectors.js';
import { type Readable, readable } from '../audio/vad/speech-only.js';
import type { SpoofFinding } from '../scoring/spoof.js';
import type { WarningCode } from './warnings.js';

/** Longer audio is cut into equal windows whose embeddings are averaged, which bounds memory. */
const MAX_WINDOW_SAMPLES = 60 * SAMPLE_RATE;

/** Runs up to `size` waveforms of any lengths up to `maxSamples`. The outputs start with their rows. */
export interface BatchRunner {
  size: number;
  maxSamples: number;
  run(waveforms: Float32Array[]): Promise<Record<string, NdArray>>;
}

/** A `Session` from `waveform` to `embedding`, or anything with the same interface. */
export interface RunningModel {
  run(inputs: Record<string, NdArray>): Promise<Record<string, NdArray>>;
  /** How many runs it takes to fill the cores; one by default. */
  readonly concurrency?: number;
  readonly batch?: BatchRunner;
}

/** Twice as many as can compute, so that the next run is prepared meanwhile. */
export const runsInFlight = ({ concurrency, batch }: RunningModel): number =>
  concurrency || batch ? 2 * (concurrency ?? 1) : 1;

export interface EmbeddedRecording {
  /** Of unit length. */
  embedding: Float32Array;
  /** The spoof head's output, if the model has one. Higher means more like a fake. */
  spoof?: number;
  /** Its distance from the recordings that the head was fitted on, if the head measures one. */
  novelty?: number;
  /** What the head or another detector made of the recording, whole and in windows. */
  detection?: SpoofFinding & { stretches?: { start: number; end: number }[] };
  /** The duration and bandwidth of the embedded audio. Stored embeddings may lack them. */
  speechSeconds?: number;
  isNarrowBand?: boolean;
  warningCodes?: WarningCode[];
  /** Of the audio, by which a copy of it is recognised. It is not stored. */
  fingerprint?: Float32Array;
}

export async function embedAudio(
  session: RunningModel,
  { samples, read }: Readable,
  onProgress?: CallOptions['onProgress'],
): Promise<EmbeddedRecording> {
  const windows = Math.ceil(samples / MAX_WINDOW_SAMPLES);
  const edge = (i: number): number => Math.floor((i * samples) / windows);
  const embeddings: Float32Array[] = [];
  const [spoofs, novelties]: number[][] = [[], []];
  for (let i = 0; i < windows; i++) {
    onProgress?.({ label: 'embedding', done: i, total: windows });
    const data = await read(edge(i), edge(i + 1) - edge(i));
    if (windows > 1 && data.every((x) => x === data[0])) continue; // Digital silence has no voice.
    const outputs = await session.run({ waveform: { shape: [1, data.length], data } });
    embeddings.push(outputs.embedding.data);
    if (outputs.spoof) spoofs.push(outputs.spoof.data[0]);
    if (outputs.novelty) novelties.push(outputs.novelty.data[0]);
  }
  onProgress?.({ label: 'embedding', done: windows, total: windows });
  return {
    embedding: meanDirection(embeddings),
    spoof: spoofs.length > 0 ? mean(spoofs) : undefined,
    ...(novelties.length > 0 && { novelty: mean(novelties) }),
    speechSeconds: samples / SAMPLE_RATE,
  };
}

/** As `embedAudio` for each, in one batch where the model has those. They must fit into one. */
export async function embedTogether(
  session: RunningModel,
  audios: Readable[],
): Promise<EmbeddedRecording[]> {
  const { batch } = session;
  const short = batch ? audios.filter(({ samples }) => samples <= batch.maxSamples) : [];
  const batched = new Map<Readable, EmbeddedRecording>();
  if (batch && short.length > 1) {
    const { embedding, spoof, novelty } = await batch.run(
      await Promise.all(short.map(({ read }) => read())),
    );
    const rows = rowsOf(embedding.data, embedding.shape[1]);
    for (const [i, audio] of short.entries())
      batched.set(audio, {
        embedding: meanDirection([rows[i]]),
        spoof: spoof?.data[i],
        ...(novelty && { novelty: novelty.data[i] }),
        speechSeconds: audio.samples / SAMPLE_RATE,
      });
  }
  const results: EmbeddedRecording[] = [];
  for (const audio of audios)
    results.push(batched.get(audio) ?? (await embedAudio(session, audio)));
  return results;
}

/** Embeds the whole waveform, without VAD. */
export const embedWaveform = (
  session: RunningModel,
  waveform: Float32Array,
): Promise<EmbeddedRecording> => embedAudio(session, readable(waveform));
