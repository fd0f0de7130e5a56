// A small synthetic corpus, for trying the tools without data. Its "speakers" are settings of a
// formant synthesiser that strings vowels together: results on it say nothing about real voices.
import fs from 'node:fs';
import path from 'node:path';
import { applyFilters, highPass, peaking } from '../../audio/dsp/filters.js';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { writeWav } from '../../host/audio/wav.js';
import { Random } from '../../core/random.js';
import { peakOf, scaled } from '../../core/vectors.js';
import { type Split, SPLITS } from '../manifest.js';

/** The first three formants of six vowels, in hertz. */
const VOWELS = [
  [280, 2250, 2950],
  [420, 2000, 2600],
  [700, 1650, 2450],
  [720, 1100, 2450],
  [500, 850, 2450],
  [320, 880, 2300],
];

interface Voice {
  pitch: number;
  /** Scales each formant, as the length and shape of a vocal tract do. */
  tract: number[];
  breath: number;
  /** The spectral tilt of the glottal pulse. */
  tilt: number;
}

function drawVoice(random: Random): Voice {
  const length = random.uniform(0.85, 1.25);
  return {
    pitch: 85 * 2 ** random.uniform(0, 1.5),
    tract: [0, 1, 2, 3, 4].map(() => length * random.uniform(0.93, 1.07)),
    breath: random.uniform(0.003, 0.04),
    tilt: random.uniform(0.8, 0.96),
  };
}

function syllable({ pitch, tract, breath, tilt }: Voice, random: Random): Float32Array {
  const length = Math.round(random.uniform(0.12, 0.3) * SAMPLE_RATE);
  const [from, to] = [0, 1].map(() => (pitch * 2 ** random.uniform(-0.2, 0.2)) / SAMPLE_RATE);
  let [phase, glottis] = [0, 0];
  const source = Float32Array.from({ length }, (_, i) => {
    phase += from + ((to - from) * i) / length;
    glottis = tilt * glottis + Math.floor(phase);
    phase %= 1;
    return (glottis + breath * random.normal()) * Math.sin((Math.PI * i) / length) ** 0.5;
  });
  const formants = [...random.pick(VOWELS), 3500, 4500].map((hertz, i) =>
    peaking(hertz * tract[i] * random.uniform(0.97, 1.03), 2 + 2 * i, 20),
  );
  const sound = applyFilters(source, [highPass(60), ...formants]);
  return scaled(sound, random.uniform(0.15, 0.4) / peakOf(sound));
}

function utterance(voice: Voice, seconds: number, random: Random): Float32Array {
  const noiseLevel = random.uniform(0.0003, 0.002);
  const waveform = Float32Array.from(
    { length: Math.round(seconds * SAMPLE_RATE) },
    () => noiseLevel * random.normal(),
  );
  for (let at = random.below(1_000); at < waveform.length; at += random.below(1_500)) {
    for (const x of syllable(voice, random)) if (at < waveform.length) waveform[at++] += x;
  }
  return waveform;
}

/** A speaker's name decides the voice. */
export function syntheticClips(speaker: string, count: number, seconds: number): Float32Array[] {
  const random = new Random('synthetic', speaker);
  const voice = drawVoice(random);
  return Array.from({ length: count }, () =>
    utterance(voice, seconds * random.uniform(0.8, 1.2), random),
  );
}

interface SyntheticSize {
  speakers: Record<Split, number>;
  clipsEach: number;
  seconds: number;
}

const DEFAULT_SIZE = { speakers: { train: 40, valid: 10, test: 10 }, clipsEach: 5, seconds: 2 };

/** Writes <folder>/<split>/<speaker>/<speaker>-<n>.wav. Existing files are kept. */
export function writeSyntheticCorpus(
  folder: string,
  { speakers, clipsEach, seconds }: SyntheticSize = DEFAULT_SIZE,
): void {
  for (const split of SPLITS) {
    for (let number = 1; number <= speakers[split]; number++) {
      const speaker = `${split}${String(number).padStart(2, '0')}`;
      for (const [i, waveform] of syntheticClips(speaker, clipsEach, seconds).entries()) {
        const file = path.join(folder, split, speaker, `${speaker}-${i + 1}.wav`);
        if (!fs.existsSync(file)) writeWav(file, waveform);
      }
    }
  }
}
