// From a cohort of altered voices to a probe for each kind: a linear discriminant of the altered
// against the original, and how far the threshold must rise for strangers of that kind to miss it.
import { addScaled, dot, meanVector, minus, scaled } from '../core/vectors.js';
import type { VoiceProbe } from './decision.js';
import { quantile } from './metrics.js';

export interface AlteredMember {
  original: Float32Array;
  altered: Float32Array;
}

export interface AlteredKind {
  kind: string;
  /** A factor on the rise of the threshold. */
  caution: number;
  /** Different speakers, who share one alteration. */
  groups: AlteredMember[][];
}

export interface OrdinaryVoices {
  threshold: number;
  /** The share of strangers that reach it. */
  far: number;
  /** The mean score of strangers. */
  strangerMean: number;
  /** The two embeddings of each target trial. */
  targets: [Float32Array, Float32Array][];
  /** Other voices, from which the discriminants learn what varies among people. There may be none. */
  background: Float32Array[];
}

/** Added to the covariance of voices, as a multiple of its mean variance. */
const SHRINKAGE = 2;

/** Of ordinary recordings, this share has a level that raises no threshold. */
const USUAL_SHARE = 0.8;

/** A probe may cost this share of the ordinary target trials. */
const MAX_LOST_TARGETS = 0.01;

/** Altered strangers may pass at this share of the ordinary rate, or at this rate. */
const FAR = { share: 0.6, floor: 0.02 };

/** Solves (covariance + shrinkage) · x = `direction` by conjugate gradients. */
function whitened(direction: Float32Array, centred: Float32Array[]): Float32Array {
  const x = new Float32Array(direction.length);
  const [residual, step] = [direction.slice(), direction.slice()];
  for (let i = 0, size = dot(residual, residual); i < 12 && size > 1e-12; i++) {
    const product = scaled(step, SHRINKAGE / step.length);
    for (const row of centred) addScaled(product, row, dot(row, step) / centred.length);
    const length = size / dot(step, product);
    addScaled(x, step, length);
    addScaled(residual, product, -length);
    const next = dot(residual, residual);
    step.set(step.map((value, n) => residual[n] + (next / size) * value));
    size = next;
  }
  return x;
}

function fitProbe(
  { kind, caution, groups }: AlteredKind,
  { threshold, far, strangerMean, targets }: OrdinaryVoices,
  centred: Float32Array[],
): VoiceProbe {
  const halves = [0, 1].map((half) => {
    const members = groups.filter((_, i) => i % 2 === half).flat();
    return whitened(meanVector(members.map((each) => minus(each.altered, each.original))), centred);
  });
  const sum = meanVector(halves);
  const norm = Math.sqrt(dot(sum, sum)) || 1;
  const weights = scaled(sum, 1 / norm);
  // A member is measured by the half that it is not in, as a new voice would be.
  const levels = groups.map((group, i) =>
    group.map(({ altered }) => dot(altered, halves[1 - (i % 2)]) / norm),
  );
  const strangers = groups.flatMap((group, i) =>
    group.flatMap((a, m) =>
      group.slice(0, m).map((b, n) => ({
        level: Math.min(levels[i][m], levels[i][n]),
        score: dot(a.altered, b.altered),
      })),
    ),
  );
  const ordinary = targets.map((pair) => ({
    levels: pair.map((embedding) => dot(embedding, weights)),
    margin: dot(...pair) - threshold,
  }));
  const ordinaryLevels = ordinary.flatMap(({ levels }) => levels);
  const base = quantile(ordinaryLevels, USUAL_SHARE);
  // Where the level barely exceeds the usual, no gain could make up for it.
  const median = quantile(
    strangers.map(({ level }) => level),
    0.4,
  );
  const clear = strangers.filter(({ level }) => level > base && level >= median);
  const gainFor = (from: number, share: number): number =>
    Math.max(
      0,
      quantile([0, ...clear.map(({ level, score }) => (score - from) / (level - base))], share),
    );
  const most = caution * gainFor(threshold, 1 - Math.max(FAR.floor, FAR.share * far));
  const harmless = ordinary.map(({ levels, margin }) =>
    margin >= 0 && most > 0 ? Math.min(...levels) - margin / most : -Infinity,
  );
  const round = (x: number): number => Number(x.toFixed(4));
  return {
    kind,
    weights: Array.from(weights, round),
    usual: round(Math.max(base, quantile(harmless, 1 - MAX_LOST_TARGETS))),
    limit: round(base + 1.5 * (quantile([...ordinaryLevels, ...levels.flat()], 1) - base)),
    gains: [round(Math.min(most, gainFor(strangerMean, 0.5)) / 2), round(most)],
  };
}

export function fitVoiceProbes(cohort: AlteredKind[], ordinary: OrdinaryVoices): VoiceProbe[] {
  const { background } = ordinary;
  const centre = background.length > 0 ? meanVector(background) : new Float32Array();
  const centred = background.map((row) => minus(row, centre));
  return cohort
    .map((each) => fitProbe(each, ordinary, centred))
    .filter(({ gains }) => gains[1] > 0);
}
