// Waveforms to embeddings. Each clip is run alone, so no other clip can change its result.
import { SAMPLE_RATE } from '../audio/limits.js';
import { progressBar } from '../core/log.js';
import { mean, meanDirection, type NdArray } from '../core/vectors.js';
import { type AudioSource, clipKey } from '../corpus/manifest.js';
import { openSpeech } from '../corpus/loader/speech-cache.js';
import { middleOf, type Readable, readable } from '../audio/vad/speech-only.js';
import { flawsOf, type WarningCode } from './warnings.js';

/** Longer audio is cut into equal windows whose embeddings are averaged, which bounds memory. */
const MAX_WINDOW_SAMPLES = 60 * SAMPLE_RATE;

/** A `Program` from `waveform` to `embedding`, or whatever gives the same. */
export interface RunningModel {
  groupsLengths?: boolean;
  run(inputs: Record<string, NdArray>): Promise<Record<string, NdArray>>;
}

export interface Embedded {
  /** Of unit length. */
  embedding: Float32Array;
  /** The spoof head's output, if the model has one. Higher means more like a fake. */
  spoof?: number;
  /** How much audio went into it, and of what band. Stored embeddings may not say. */
  speechSeconds?: number;
  isNarrowBand?: boolean;
  flaws?: WarningCode[];
}

export async function embedAudio(
  program: RunningModel,
  { samples, read }: Readable,
): Promise<Embedded> {
  const windows = Math.ceil(samples / MAX_WINDOW_SAMPLES);
  const edge = (i: number): number => Math.floor((i * samples) / windows);
  const embeddings: Float32Array[] = [];
  const spoofs: number[] = [];
  for (let i = 0; i < windows; i++) {
    const data = await read(edge(i), edge(i + 1) - edge(i));
    if (windows > 1 && data.every((x) => x === data[0])) continue; // Digital silence has no voice.
    const outputs = await program.run({ waveform: { shape: [1, data.length], data } });
    embeddings.push(outputs.embedding.data);
    if (outputs.spoof) spoofs.push(outputs.spoof.data[0]);
  }
  return {
    embedding: meanDirection(embeddings),
    spoof: spoofs.length > 0 ? mean(spoofs) : undefined,
    speechSeconds: samples / SAMPLE_RATE,
  };
}

/** All of the waveform, as it is. */
export const embedWaveform = (program: RunningModel, waveform: Float32Array): Promise<Embedded> =>
  embedAudio(program, readable(waveform));

async function byLength(
  clips: Map<string, AudioSource>,
  vad: boolean,
): Promise<[string, AudioSource][]> {
  const lengths = new Map<string, number>();
  for (const [key, clip] of clips) lengths.set(key, (await openSpeech(clip, vad)).samples);
  return [...clips].sort(([a], [b]) => Number(lengths.get(a)) - Number(lengths.get(b)));
}

/**
 * Embeds each distinct clip once, by `clipKey`: with `vad` its speech, and else all of it.
 * `maxSamples` keeps the middle of longer clips.
 */
export async function embedClips(
  program: RunningModel,
  clips: Iterable<AudioSource>,
  maxSamples = Infinity,
  vad = false,
): Promise<Map<string, Embedded>> {
  const wanted = new Map<string, AudioSource>();
  for (const clip of clips) wanted.set(clipKey(clip), clip);
  const show = progressBar('embedding', wanted.size);
  const known = new Map<string, Embedded>();
  for (const [key, clip] of program.groupsLengths ? await byLength(wanted, vad) : wanted) {
    const audio = await openSpeech(clip, vad);
    const used = middleOf(audio, maxSamples);
    const found = { ...audio, ...audio.speech, seconds: used.samples / SAMPLE_RATE };
    const flaws = flawsOf(found).concat(vad && !audio.speech ? ['no-speech'] : []);
    known.set(key, {
      ...(await embedAudio(program, used)),
      isNarrowBand: found.isNarrowBand,
      flaws,
    });
    show(known.size);
  }
  return known;
}
