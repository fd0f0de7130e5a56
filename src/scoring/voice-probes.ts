// Two strangers score higher if both voices are high, low, whispered or robotic, or if both are in
// noise or in a room. A model's cohort measured by how much.
import { meanDirection } from '../core/vectors.js';
import type { VoiceProbe } from './decision.js';

export interface Allowance {
  /** The least and the most that the kind of voice adds to a score. */
  shifts: [least: number, most: number];
  /** False if a voice lies beyond the cohort's. */
  isCovered: boolean;
}

const levelOf = (weights: ArrayLike<number>, embedding: Float32Array): number =>
  embedding.reduce((sum, x, i) => sum + x * weights[i], 0);

/** One recording is in many trials. */
const cached = new WeakMap<Float32Array, { probes: VoiceProbe[]; levels: number[] }>();

function levelsOf(probes: VoiceProbe[], embedding: Float32Array): number[] {
  const known = cached.get(embedding);
  if (known?.probes === probes) return known.levels;
  const levels = probes.map(({ weights }) => levelOf(weights, embedding));
  cached.set(embedding, { probes, levels });
  return levels;
}

export function allowanceFor(
  probes: VoiceProbe[],
  references: Float32Array[],
  question: Float32Array,
): Allowance {
  const reference = references.length > 1 ? meanDirection(references) : references[0];
  const [first, second] = [levelsOf(probes, reference), levelsOf(probes, question)];
  const allowance: Allowance = { shifts: [0, 0], isCovered: true };
  for (const [i, { usual, limit, gains }] of probes.entries()) {
    // Only what both sides have makes them alike.
    const excess = Math.min(first[i], second[i]) - usual;
    for (const end of [0, 1])
      allowance.shifts[end] = Math.max(allowance.shifts[end], gains[end] * excess);
    allowance.isCovered &&= Math.max(first[i], second[i]) <= limit;
  }
  return allowance;
}
