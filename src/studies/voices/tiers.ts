// How good a stand-in a score promises.
import { InputError } from '../../core/errors.js';
import type { Calibration } from '../../scoring/calibration.js';

export const TIER_NAMES = ['excellent', 'good', 'fair', 'poor'] as const;

export type Tier = (typeof TIER_NAMES)[number];

/** The lowest cosine of each tier but the last. */
export type Tiers = Record<Exclude<Tier, 'poor'>, number>;

/** How much likelier a score is for one speaker than for two, where each tier starts. */
export const TIER_RATIOS = [100, 1, 0.01];

/** The limits given by hand, or else those that the calibration implies. */
export function chooseTiers({ scale, offset }: Calibration, byHand?: number[]): Tiers {
  if (!byHand && !(scale > 0))
    throw new InputError('the model has no usable calibration; set the tiers with --tiers');
  const limits = byHand ?? TIER_RATIOS.map((ratio) => (Math.log(ratio) - offset) / scale);
  const [excellent, good, fair] = limits;
  const isFalling = 1 >= excellent && excellent > good && good > fair && fair >= -1;
  if (byHand && (limits.length !== 3 || !isFalling)) {
    throw new InputError(
      `--tiers takes three falling cosines, such as 0.85,0.70,0.55, not ${limits.join(',')}`,
    );
  }
  return { excellent, good, fair };
}

/**
 * Where a pair may be one speaker. At most one in n pairs of different speakers reaches a ratio of
 * n, so asking for the number of pairs leaves about one false alarm. The top tier is the least.
 */
export const duplicateLimit = ({ scale, offset }: Calibration, voices: number): number =>
  (Math.log(Math.max(TIER_RATIOS[0], (voices * (voices - 1)) / 2)) - offset) / scale;

export const tierOf = (score: number, tiers: Tiers): Tier =>
  TIER_NAMES.find((tier) => tier !== 'poor' && score >= tiers[tier]) ?? 'poor';
