// Fits a spoof head by least squares, on clips that went through channels, and calibrates it by
// cross-validation.
import { warn } from '../../core/log.js';
import { addScaled, dot, mean, type NdArray, rowsOf } from '../../core/vectors.js';
import { familyNamer, namesIn } from '../../corpus/groups.js';
import type { Clip } from '../../corpus/manifest.js';
import { UNFITTED_SPOOF } from '../../evaluation/fit-fakes.js';
import { SPECTRAL_BINS, SPECTRAL_GROUPS } from '../../models/spectral-statistics.js';
import { FITTED_HEAD, NOVELTY_POWER } from '../../models/spoof-head.js';
import type { Weights } from '../../models/weights.js';
import type { SpoofDecision } from '../../scoring/decision.js';
import { fitSpoofCalibration, type SpoofExample } from '../../scoring/fit-spoof.js';
import { eerOf, quantile } from '../../scoring/metrics.js';
import { crossValidationFolds } from './folds.js';
import { fitRidge } from './ridge.js';
import { type Row, weightsOf } from './rows.js';

const PENALTY = 0.0004;

/** How much the spectrum's change, deviation and mean count, and the layers. A room colours the middle two. */
const GROUP_WEIGHTS = Float32Array.of(1, 0.3, 0.7, 3);

/** Added to each statistic's deviation, as a share of their mean, so that a constant one stays small. */
const DEVIATION_FLOOR = 0.05;

/** A recording is unfamiliar at this multiple of the novelty that this share of the rows stay under. */
const NOVELTY = { quantile: 0.99, factor: 1.2 };

/**
 * Centres the rows between the classes, so that the head needs no bias, and scales them to a
 * usual length of 1. In place.
 */
function standardise(
  vectors: Float32Array[],
  weights: Float32Array,
): Record<'mean' | 'scale', Float32Array> {
  const size = vectors[0].length;
  const [centre, scale] = [new Float32Array(size), new Float32Array(size)];
  for (const [n, row] of vectors.entries()) addScaled(centre, row, weights[n]);
  for (const [n, row] of vectors.entries())
    for (let i = 0; i < size; i++) scale[i] += weights[n] * (row[i] - centre[i]) ** 2;
  const edges = Array.from({ length: SPECTRAL_GROUPS + 1 }, (_, i) => size - i * SPECTRAL_BINS);
  for (const [i, end] of edges.entries()) {
    const group = scale.subarray(edges[i + 1] ?? 0, end);
    const deviations = group.map(Math.sqrt);
    const floor = DEVIATION_FLOOR * mean(deviations) + 1e-12;
    const gain = GROUP_WEIGHTS[i] / Math.sqrt(group.length * dot(GROUP_WEIGHTS, GROUP_WEIGHTS));
    group.set(deviations.map((each) => gain / (each + floor)));
  }
  for (const row of vectors)
    for (let i = 0; i < size; i++) row[i] = (row[i] - centre[i]) * scale[i];
  return { mean: centre, scale };
}

export interface FittedHead {
  weights: Weights;
  decision: Omit<SpoofDecision, 'methods' | 'vocoded'>;
  /** In cross-validation, of the clips as they are. NaN if the head is not calibrated. */
  eer: number;
}

export interface HeadData {
  rows: Row[];
  /** [rows, size]. They are standardised in place. */
  features: NdArray;
  /** Whether the head may learn from a clip, and whether it may be calibrated on it. */
  trains(clip: Clip): boolean;
  calibrates(clip: Clip): boolean;
}

function calibrate(
  examples: (SpoofExample & Row)[],
  clips: Clip[],
): Pick<SpoofDecision, 'calibration' | 'bounds' | 'counts' | 'unfitted'> {
  const fakes = clips.filter(({ fake }) => fake);
  const counts = { genuine: clips.length - fakes.length, fakes: fakes.length };
  const fitted = fitSpoofCalibration(examples, counts, namesIn(fakes, familyNamer(fakes)).length);
  if (typeof fitted !== 'string') return fitted;
  warn(`${fitted}, so the spoof head is not calibrated, and its answers are inconclusive`);
  return UNFITTED_SPOOF;
}

export async function fitHead(
  { rows, features, trains, calibrates }: HeadData,
  threads?: number,
): Promise<FittedHead> {
  const size = features.shape[1];
  const vectors = rowsOf(features.data, size);
  const all = weightsOf(rows, trains);
  const scaling = standardise(vectors, all);
  const clips = rows.flatMap(({ clip, channel }) => (channel ? [] : clip));
  const folds = crossValidationFolds(clips)
    .map((fold) => ({
      ...fold,
      weights: weightsOf(rows, (clip) => trains(clip) && !fold.leavesOut(clip)),
    }))
    // A fold that leaves out a whole class has only half the weight.
    .filter(({ weights }) => mean(weights) * weights.length > 0.75);
  const targets = Float32Array.from(rows, ({ clip }) => (clip.fake ? 1 : -1));
  const weightings = [all, ...folds.map(({ weights }) => weights)];
  const [head, ...fits] = await fitRidge(features, targets, weightings, PENALTY, threads);

  const novelties = vectors.map((row) => dot(row, row));
  const importance = weightsOf(rows, calibrates);
  const examples = folds.flatMap(({ weightOf }, k) =>
    rows.flatMap((row, i) => {
      const weight = importance[i] * weightOf(row.clip);
      const isFake = Boolean(row.clip.fake);
      return weight > 0
        ? { ...row, spoof: fits[k].predictions[i] / novelties[i] ** NOVELTY_POWER, isFake, weight }
        : [];
    }),
  );
  const maxNovelty = NOVELTY.factor * quantile(novelties, NOVELTY.quantile);
  const [genuine, fakes] = [false, true].map((wanted) =>
    Float64Array.from(
      examples.filter(({ isFake, channel }) => isFake === wanted && !channel),
      ({ spoof }) => -spoof,
    ),
  );
  const calibrated = calibrate(examples, clips.filter(calibrates));
  return {
    weights: {
      [FITTED_HEAD.mean]: { shape: [1, size, 1, 1], data: scaling.mean },
      [FITTED_HEAD.scale]: { shape: [1, size, 1, 1], data: scaling.scale },
      [FITTED_HEAD.weight]: { shape: [1, size, 1], data: head.coefficients },
    },
    decision: { ...calibrated, maxNovelty },
    eer: calibrated.unfitted ? NaN : eerOf({ targets: genuine, nontargets: fakes }),
  };
}
