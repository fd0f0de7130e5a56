// Tests whether cues that have nothing to do with the voice reveal the fakes.
import { Random } from '../../../core/random.js';
import { addScaled, dot, mean } from '../../../core/vectors.js';
import { type Cue, CUES, type Cues } from './cues.js';

const FOLDS = 5;
const MIN_SPEAKERS = 2;
const MAX_EXAMPLES = 4_000;

export interface CueExample {
  speaker: string;
  isFake: boolean;
  cues: Partial<Cues>;
}

/** Standardised values, their squares, and a constant. Categorical cues are one-hot encoded. */
function featureRows(examples: CueExample[], used: readonly Cue[]): Float32Array[] {
  const rows = examples.map(({ cues }) => used.flatMap((cue) => cues[cue] ?? []));
  const numbers = rows[0].flatMap((first, k) => {
    const column = rows.map((row) => row[k]);
    if (typeof first === 'number') return [column as number[]];
    return Array.from(new Set(column), (kind) => column.map((each) => Number(each === kind)));
  });
  const columns = numbers.map((values) => {
    const centre = mean(values);
    const deviation = Math.sqrt(mean(values.map((x) => (x - centre) ** 2)));
    return values.map((x) =>
      deviation > 1e-6 ? Math.max(-3, Math.min(3, (x - centre) / deviation)) : 0,
    );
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
 * The balanced accuracy of a classifier on the cues that are `used`, cross-validated over speakers. Chance
 * is 0.5. Null when there are too few speakers.
 */
export function shortcutAccuracy(all: CueExample[], used: readonly Cue[] = CUES): number | null {
  const examples = new Random('shortcuts').sample(all, MAX_EXAMPLES);
  const speakers = [...new Set(examples.map(({ speaker }) => speaker))];
  if (speakers.length < MIN_SPEAKERS) return null;
  const rows = featureRows(examples, used);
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

export interface Shortcuts {
  /** The accuracy with all cues together, and with each alone. */
  accuracy: number;
  cues: Record<Cue, number>;
  /** The cues that do clearly better than chance; `together` if only their combination does. */
  found: (Cue | 'together')[];
}

export function findShortcuts(examples: CueExample[]): Shortcuts | null {
  const fakes = examples.filter(({ isFake }) => isFake).length;
  const accuracy = fakes > 0 && fakes < examples.length ? shortcutAccuracy(examples) : null;
  if (accuracy === null) return null;
  const standardError = 0.25 * Math.sqrt(1 / fakes + 1 / (examples.length - fakes));
  const limit = 0.5 + Math.min(0.45, Math.max(0.1, 3 * standardError));
  const cues = Object.fromEntries(
    CUES.map((cue) => [cue, shortcutAccuracy(examples, [cue])]),
  ) as Shortcuts['cues'];
  const found = CUES.filter((cue) => cues[cue] > limit);
  return { accuracy, cues, found: found.length === 0 && accuracy > limit ? ['together'] : found };
}
