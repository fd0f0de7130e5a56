// Checks that level, length, silence and file format do not give the fakes away.
import fs from 'node:fs';
import { Random } from '../../core/random.js';
import { addScaled, dot, mean, peakOf, rms } from '../../core/vectors.js';
import { frameLevels, loudFrames } from './disguise.js';

const FOLDS = 5;
const MIN_SPEAKERS = 2;
const MAX_EXAMPLES = 4_000;

/** Everything that a detector should not be able to use. */
export function trivialFeatures(waveform: Float32Array, file: string): Float32Array {
  const levels = frameLevels(waveform);
  const loud = loudFrames(levels);
  const decibels = (level: number): number => 20 * Math.log10(level + 1e-6);
  return Float32Array.of(
    decibels(rms(waveform)),
    decibels(peakOf(waveform)),
    decibels(levels.toSorted()[Math.floor(levels.length / 10)]),
    Math.log(waveform.length),
    Math.log1p(loud.indexOf(true)),
    Math.log1p(loud.length - 1 - loud.lastIndexOf(true)),
    loud.filter(Boolean).length / loud.length,
    fs.statSync(file).size / waveform.length,
  );
}

export interface Labelled {
  speaker: string;
  isFake: boolean;
  features: Float32Array;
}

/** Standardised features, their squares, and a constant. */
function expanded(examples: Labelled[]): Float32Array[] {
  const columns = Array.from(examples[0].features, (_, k) => {
    const values = examples.map(({ features }) => features[k]);
    const centre = mean(values);
    const deviation = Math.sqrt(mean(values.map((x) => (x - centre) ** 2))) || 1;
    return values.map((x) => Math.max(-3, Math.min(3, (x - centre) / deviation)));
  });
  return examples.map((_, i) =>
    Float32Array.of(1, ...columns.flatMap((column) => [column[i], column[i] ** 2 / 3])),
  );
}

/** Logistic regression by gradient descent, with both classes weighted equally. */
function fit(rows: Float32Array[], isFake: boolean[]): Float32Array {
  const fakes = isFake.filter(Boolean).length;
  const weights = new Float32Array(rows[0].length);
  for (let round = 0; round < 200; round++) {
    const before = weights.slice();
    for (const [i, row] of rows.entries()) {
      const error = Number(isFake[i]) - 1 / (1 + Math.exp(-dot(before, row)));
      addScaled(weights, row, (0.3 * error) / (isFake[i] ? fakes : rows.length - fakes));
    }
  }
  return weights;
}

/**
 * The balanced accuracy of a classifier on `trivialFeatures`, cross-validated over speakers. Chance
 * is 0.5. Null when there are too few speakers.
 */
export function shortcutAccuracy(all: Labelled[]): number | null {
  const examples = new Random('shortcuts').sample(all, MAX_EXAMPLES);
  const speakers = [...new Set(examples.map(({ speaker }) => speaker))];
  if (speakers.length < MIN_SPEAKERS) return null;
  const rows = expanded(examples);
  const folds = examples.map(({ speaker }) => speakers.indexOf(speaker) % FOLDS);
  const fakes = examples.filter(({ isFake }) => isFake).length;
  let accuracy = 0;
  for (const fold of new Set(folds)) {
    const isTraining = (_: unknown, i: number): boolean => folds[i] !== fold;
    const weights = fit(
      rows.filter(isTraining),
      examples.filter(isTraining).map(({ isFake }) => isFake),
    );
    for (const [i, { isFake }] of examples.entries()) {
      if (folds[i] === fold && dot(weights, rows[i]) > 0 === isFake)
        accuracy += 0.5 / (isFake ? fakes : examples.length - fakes);
    }
  }
  return accuracy;
}
