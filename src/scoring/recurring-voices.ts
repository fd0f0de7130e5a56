// Finds the recordings of one person among those of many, where no threshold can be trusted yet.
import { dot, mean, meanDirection, meanVector, minus } from '../core/vectors.js';
import { agglomerate } from './clustering.js';
import { quantile } from './metrics.js';

/** Recordings are of one person if they score so many deviations above the strangers' mean. */
const DEVIATIONS = 2.6;
const ROUNDS = 5;

/** The indices of each voice. The strangers' scores and the groups are estimated in turn. */
export function groupRecurringVoices(recordings: Float32Array[]): number[][] {
  // What the whole population shares, as children do, would make strangers as alike as one person.
  const shared = meanVector(recordings);
  const embeddings = recordings.map((own) => meanDirection([minus(own, shared)]));
  const pairs = embeddings.flatMap((a, i) =>
    embeddings.slice(0, i).map((b, j) => ({ i, j, score: dot(a, b) })),
  );
  const singletons = embeddings.map((sum, i) => ({ sum, weight: 1, seconds: 0, chunks: [i] }));
  // At first by quantiles, which the pairs of one person hardly move.
  const all = pairs.map(({ score }) => score);
  let centre = quantile(all, 0.5);
  let deviation = quantile(all, 0.84) - centre;
  for (let round = 1; ; round++) {
    const voices = agglomerate(singletons, centre + DEVIATIONS * deviation).map(
      ({ chunks }) => chunks,
    );
    if (round === ROUNDS || voices.length < 3) return voices;
    const voiceOf = new Map(voices.flatMap((own, voice) => own.map((i) => [i, voice])));
    const strangers = pairs.flatMap(({ i, j, score }) =>
      voiceOf.get(i) === voiceOf.get(j) ? [] : score,
    );
    centre = mean(strangers);
    deviation = Math.sqrt(mean(strangers.map((score) => (score - centre) ** 2)));
  }
}
