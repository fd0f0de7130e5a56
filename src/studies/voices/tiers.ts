// Tiers that grade a fallback voice by its similarity score.
import { InputError } from '../../core/errors.js';
import type { Calibration } from '../../scoring/calibration.js';

export const TIER_NAMES = ['excellent', 'good', 'fair', 'poor'] as const;

export type Tier = (typeof TIER_NAMES)[number];

/** The lowest cosine of each tier but the last. */
export type Tiers = Record<Exclude<Tier, 'poor'>, number>;

/** The same-speaker likelihood ratio at which each tier starts. */
export const TIER_RATIOS = [100, 1, 0.01];

/** The thresholds from --tiers, or else those that the calibration implies. */
export function chooseTiers({ scale, offset }: Calibration, manual?: number[]): Tiers {
  if (!manual && !(scale > 0))
    throw new InputError('the model has no usable calibration; set the tiers with --tiers');
  const thresholds = manual ?? TIER_RATIOS.map((ratio) => (Math.log(ratio) - offset) / scale);
  const [excellent, good, fair] = thresholds;
  const isDescending = 1 >= excellent && excellent > good && good > fair && fair >= -1;
  if (manual && (thresholds.length !== 3 || !isDescending)) {
    throw new InputError(
      `--tiers takes three falling cosines, such as 0.85,0.70,0.55, not ${thresholds.join(',')}`,
    );
  }
  return { excellent, good, fair };
}

/**
 * The score from which a pair may be one speaker. At most one in n non-target pairs reaches a
 * likelihood ratio of n, so a ratio equal to the number of pairs leaves about one false alarm. It
 * is never below the top tier.
 */
export const duplicateLimit = ({ scale, offset }: Calibration, numVoices: number): number =>
  (Math.log(Math.max(TIER_RATIOS[0], (numVoices * (numVoices - 1)) / 2)) - offset) / scale;

export const tierOf = (score: number, tiers: Tiers): Tier =>
  TIER_NAMES.find((tier) => tier !== 'poor' && score >= tiers[tier]) ?? 'poor';
