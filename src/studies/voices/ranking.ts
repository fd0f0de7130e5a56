// Cosines between voices, and what follows from them: fallbacks, statistics and doubtful labels.
import { dot } from '../../core/vectors.js';
import type { HeardVoice } from './listen.js';

const FALLBACKS = 3;

/** A gender is in doubt when so many of the nearest voices all have one other. */
const WITNESSES = 5;

type Compared = Pick<HeardVoice, 'embedding' | 'gender'>;

/** Another voice, by its place in the list. */
export interface Match {
  index: number;
  score: number;
}

export interface Statistics {
  count: number;
  /** Over pairs of different voices; null for a voice that is alone. */
  mean: number | null;
  highest: number | null;
  lowest: number | null;
}

export interface Ranking {
  matrix: Float64Array[];
  statistics: Statistics;
  /** For each voice, best first. */
  fallbacks: Match[][];
}

/** Rounded to the precision of an embedding, so that every output holds the same number. */
const cosine = (a: Compared, b: Compared): number =>
  Math.round(1e6 * Math.max(-1, Math.min(1, dot(a.embedding, b.embedding)))) / 1e6;

const canStandIn = (a: Compared, b: Compared): boolean =>
  !a.gender || !b.gender || a.gender === b.gender;

/** Compares the voices of one locale. Of equal scores, the earlier voice ranks first. */
export function rankVoices(voices: Compared[]): Ranking {
  const count = voices.length;
  const matrix = voices.map(() => new Float64Array(count).fill(1));
  let [sum, highest, lowest] = [0, -1, 1];
  for (let i = 0; i < count; i++) {
    for (let j = 0; j < i; j++) {
      const score = (matrix[i][j] = matrix[j][i] = cosine(voices[i], voices[j]));
      sum += score;
      highest = Math.max(highest, score);
      lowest = Math.min(lowest, score);
    }
  }
  const statistics =
    count > 1
      ? { count, mean: (2 * sum) / (count * (count - 1)), highest, lowest }
      : { count, mean: null, highest: null, lowest: null };
  const fallbacks = matrix.map((row, i) =>
    Array.from(row, (score, index) => ({ index, score }))
      .filter(({ index }) => index !== i && canStandIn(voices[i], voices[index]))
      .sort((a, b) => b.score - a.score)
      .slice(0, FALLBACKS),
  );
  return { matrix, statistics, fallbacks };
}

export interface Pair<T> {
  voices: [T, T];
  score: number;
}

/**
 * Each voice with its nearest neighbour, if they reach `limit`, highest first. Locale and gender
 * play no part, as a wrong label would hide the very pair that shows it to be wrong.
 */
export function findDuplicates<T extends Compared>(voices: T[], limit: number): Pair<T>[] {
  const nearest = voices.map(() => ({ index: -1, score: -Infinity }));
  for (let i = 0; i < voices.length; i++) {
    for (let j = 0; j < i; j++) {
      const score = cosine(voices[i], voices[j]);
      if (score > nearest[i].score) nearest[i] = { index: j, score };
      if (score > nearest[j].score) nearest[j] = { index: i, score };
    }
  }
  return nearest
    .flatMap(({ index, score }, i): Pair<T>[] =>
      score < limit || (index < i && nearest[index].index === i)
        ? []
        : [{ voices: [voices[i], voices[index]], score }],
    )
    .sort((a, b) => b.score - a.score);
}

/** The voices whose nearest neighbours, in any locale, agree on another gender, with that gender. */
export function doubtGenders<T extends Compared>(voices: T[]): Map<T, string> {
  const known = voices.filter(({ gender }) => gender === 'female' || gender === 'male');
  const doubts = new Map<T, string>();
  for (const voice of known) {
    const [own, others] = [true, false].map((isSame) =>
      known.filter((each) => each !== voice && (each.gender === voice.gender) === isSame),
    );
    // With few voices of its own gender, it may just have no like one.
    if (own.length < WITNESSES) continue;
    const nearestOwn = own.reduce((best, each) => Math.max(best, cosine(voice, each)), -1);
    const nearer = others.filter((each) => cosine(voice, each) > nearestOwn);
    if (nearer.length >= WITNESSES) doubts.set(voice, nearer[0].gender as string);
  }
  return doubts;
}
