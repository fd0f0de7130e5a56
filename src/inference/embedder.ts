// Waveforms to embeddings. Each clip is run alone, so no other clip can change its result.
import { SAMPLE_RATE } from '../audio/limits.js';
import { progressBar } from '../core/log.js';
import { equalParts, mean, meanDirection } from '../core/vectors.js';
import { openAudio } from '../corpus/cache.js';
import { type AudioSource, clipKey } from '../corpus/manifest.js';
import type { Program } from '../engine/program.js';

/** Longer audio is cut into equal windows whose embeddings are averaged, which bounds memory. */
const MAX_WINDOW_SAMPLES = 60 * SAMPLE_RATE;

export interface Embedded {
  /** Of unit length. */
  embedding: Float32Array;
  /** The spoof head's output, if the model has one. Higher means more like a fake. */
  spoof?: number;
}

export async function embedWaveform(program: Program, waveform: Float32Array): Promise<Embedded> {
  const windows = equalParts(waveform, MAX_WINDOW_SAMPLES);
  const embeddings: Float32Array[] = [];
  const spoofs: number[] = [];
  for (const data of windows) {
    if (windows.length > 1 && data.every((x) => x === data[0])) continue; // Digital silence has no voice.
    const outputs = await program.run({ waveform: { shape: [1, data.length], data } });
    embeddings.push(outputs.embedding.data);
    if (outputs.spoof) spoofs.push(outputs.spoof.data[0]);
  }
  return {
    embedding: meanDirection(embeddings),
    spoof: spoofs.length > 0 ? mean(spoofs) : undefined,
  };
}

/** Embeds each distinct clip once, by `clipKey`. `maxSamples` keeps the middle of longer clips. */
export async function embedClips(
  program: Program,
  clips: Iterable<AudioSource>,
  maxSamples = Infinity,
): Promise<Map<string, Embedded>> {
  const wanted = new Map<string, AudioSource>();
  for (const clip of clips) wanted.set(clipKey(clip), clip);
  const show = progressBar('embedding', wanted.size);
  const known = new Map<string, Embedded>();
  for (const [key, clip] of wanted) {
    const { samples, read } = await openAudio(clip);
    const count = Math.min(samples, maxSamples);
    known.set(
      key,
      await embedWaveform(program, await read(Math.floor((samples - count) / 2), count)),
    );
    show(known.size);
  }
  return known;
}
