import { Random } from '../core/random.js';
import { addScaled, dot, meanDirection, meanVector } from '../core/vectors.js';
const BLEND = { speakers: 16, candidates: 8 };

/**
 * As many strangers as there are speakers, with about their mean and covariance: each is the mean
 * plus a Gaussian mix of some speakers' deviations from it. Of a few draws, the one that is least
 * like any of those speakers is kept. The weights are seeded by the speakers, so they cannot be known.
 */
export function blendCohort(speakers: Float32Array[]): Float32Array[] {
  const random = new Random('blends', ...speakers.map(([first]) => first));
  const centre = meanVector(speakers);
  const draw = (): { blend: Float32Array; likeness: number } => {
    const parts = random.sample(speakers, BLEND.speakers);
    const sum = centre.slice();
    for (const part of parts) {
      const weight = random.normal() / Math.sqrt(parts.length);
      addScaled(sum, part, weight);
      addScaled(sum, centre, -weight);
    }
    const blend = meanDirection([sum]);
    return { blend, likeness: Math.max(...parts.map((part) => dot(part, blend))) };
  };
  return speakers.map(
    () =>
      Array.from({ length: BLEND.candidates }, draw).reduce((a, b) =>
        b.likeness < a.likeness ? b : a,
      ).blend,
  );
}
