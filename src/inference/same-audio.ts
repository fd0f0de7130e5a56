// Finds audio that two recordings share, even if one is a converted copy or an excerpt of the other.
import { SAMPLE_RATE } from '../audio/limits.js';
import type { Readable } from '../audio/vad/speech-only.js';
import { dot, mean } from '../core/vectors.js';
import type { EmbeddedRecording } from './embed.js';

const MAX_SAMPLES = 300 * SAMPLE_RATE;
const HOP = SAMPLE_RATE / 200;
const HOPS_PER_FRAME = 4;

/** So many stretches of 1.5 s, from all over the shorter recording, are looked for in the longer. */
const PROBES = { count: 8, hops: 300 };
const MIN_CORRELATION = 0.9;

/** Stored embeddings have no fingerprint, and count as of one recording if they are this alike. */
const SAME_EMBEDDING = 0.99999;

/** How the level around 1 kHz, which every codec keeps, changes from each frame to the next. */
export async function fingerprintOf({ samples, read }: Readable): Promise<Float32Array> {
  const x = await read(0, Math.min(samples, MAX_SAMPLES));
  const energies = new Float32Array(Math.floor(x.length / HOP));
  for (let i = 8; i < energies.length * HOP; i += 2)
    energies[Math.floor(i / HOP)] += (x[i] + x[i - 2] - x[i - 6] - x[i - 8]) ** 2;
  // Whatever is much quieter than the speech may be noise that only one copy has.
  const floor = 0.03 * mean(energies) + 1e-12;
  const levels = energies
    .subarray(HOPS_PER_FRAME)
    .map((_, t) => Math.log(floor + mean(energies.subarray(t, t + HOPS_PER_FRAME))));
  return levels.subarray(HOPS_PER_FRAME).map((level, t) => level - levels[t]);
}

function occursIn(whole: Float32Array, probe: Float32Array): boolean {
  const energy = dot(probe, probe);
  for (let at = 0; at + probe.length <= whole.length; at++) {
    const part = whole.subarray(at, at + probe.length);
    if (dot(probe, part) > MIN_CORRELATION * Math.sqrt(energy * dot(part, part))) return true;
  }
  return false;
}

function sharesAudio(...fingerprints: [Float32Array, Float32Array]): boolean {
  const [shorter, longer] = fingerprints.sort((a, b) => a.length - b.length);
  const room = shorter.length - PROBES.hops;
  for (let i = 0; room >= 0 && i < PROBES.count; i++) {
    const start = Math.floor((i * room) / (PROBES.count - 1));
    if (occursIn(longer, shorter.subarray(start, start + PROBES.hops))) return true;
  }
  return false;
}

export const isSameAudio = (
  references: EmbeddedRecording[],
  questions: EmbeddedRecording[],
): boolean =>
  references.some((a) =>
    questions.some(
      (b) =>
        dot(a.embedding, b.embedding) > SAME_EMBEDDING ||
        (a.fingerprint && b.fingerprint && sharesAudio(a.fingerprint, b.fingerprint)),
    ),
  );
