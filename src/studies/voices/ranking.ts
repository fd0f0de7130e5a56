// Cosines between voices, and what follows from them: fallbacks, statistics and suspect labels.
import { dot } from '../../core/vectors.js';
import type { EmbeddedVoice } from './embed-voices.js';

const FALLBACKS = 3;

/** A gender label is suspect when this many of the nearest voices all have the other gender. */
const GENDER_NEIGHBOURS = 5;

type Compared = Pick<EmbeddedVoice, 'embedding' | 'gender'>;

/** Another voice, by its index in the list. */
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

const gendersMatch = (a: Compared, b: Compared): boolean =>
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
      .filter(({ index }) => index !== i && gendersMatch(voices[i], voices[index]))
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
export function findGenderMismatches<T extends Compared>(voices: T[]): Map<T, string> {
  const labelled = voices.filter(({ gender }) => gender === 'female' || gender === 'male');
  const mismatches = new Map<T, string>();
  for (const voice of labelled) {
    const [sameGender, others] = [true, false].map((isSame) =>
      labelled.filter((each) => each !== voice && (each.gender === voice.gender) === isSame),
    );
    // With few voices of the same gender, there may simply be no similar one.
    if (sameGender.length < GENDER_NEIGHBOURS) continue;
    const nearestSameGender = sameGender.reduce(
      (best, each) => Math.max(best, cosine(voice, each)),
      -1,
    );
    const nearer = others.filter((each) => cosine(voice, each) > nearestSameGender);
    if (nearer.length >= GENDER_NEIGHBOURS) mismatches.set(voice, nearer[0].gender as string);
  }
  return mismatches;
}
