// Logistic regression with an L1 penalty, by Newton steps that are each solved one coordinate at a
// time (Friedman, Hastie and Tibshirani, 2010).
import { softplus } from '../../scoring/metrics.js';

const [MAX_STEPS, MAX_SWEEPS] = [30, 10];

/** Optimisation stops when a step lowers the objective by less than this fraction. */
const TOLERANCE = 1e-5;

/** The score of a row of features is weights · row + offset. */
export interface Linear {
  weights: number[];
  offset: number;
}

export function applyLinear({ weights, offset }: Linear, row: Float64Array): number {
  let sum = offset;
  for (let i = 0; i < row.length; i++) sum += weights[i] * row[i];
  return sum;
}

interface Column {
  values: Float32Array;
  mean: number;
  deviation: number;
}

function standardised(rows: Float64Array[], index: number): Column {
  const values = new Float32Array(rows.length);
  for (let n = 0; n < rows.length; n++) values[n] = rows[n][index];
  let [mean, variance] = [0, 0];
  for (let n = 0; n < values.length; n++) mean += values[n];
  mean /= values.length;
  for (let n = 0; n < values.length; n++) variance += (values[n] - mean) ** 2;
  const deviation = Math.sqrt(variance / values.length) || 1;
  for (let n = 0; n < values.length; n++) values[n] = (values[n] - mean) / deviation;
  return { values, mean, deviation };
}

/** The minimum of the loss's quadratic model plus the penalty. Changes `slopes` as it goes. */
function newtonTarget(
  columns: Float32Array[],
  start: Float64Array,
  slopes: Float64Array,
  curvatures: Float64Array,
  penaltyOf: (column: number) => number,
): Float64Array {
  const [weights, diagonal] = [start.slice(), new Float64Array(start.length)];
  for (let sweep = 0, largest = 1; sweep < MAX_SWEEPS && largest > 1e-4; sweep++) {
    largest = 0;
    for (const [j, x] of columns.entries()) {
      if (sweep > 0 && weights[j] === 0) continue;
      let slope = 0;
      for (let n = 0; n < x.length; n++) slope += slopes[n] * x[n];
      if (weights[j] === 0 && Math.abs(slope) <= penaltyOf(j)) continue;
      if (diagonal[j] === 0) {
        let sum = 1e-12;
        for (let n = 0; n < x.length; n++) sum += curvatures[n] * x[n] * x[n];
        diagonal[j] = sum;
      }
      const pull = weights[j] * diagonal[j] - slope;
      const next = (Math.sign(pull) * Math.max(0, Math.abs(pull) - penaltyOf(j))) / diagonal[j];
      const change = next - weights[j];
      for (let n = 0; n < x.length; n++) slopes[n] += change * curvatures[n] * x[n];
      [weights[j], largest] = [next || 0, Math.max(largest, Math.abs(change))];
    }
  }
  return weights;
}

/**
 * For each cost C in rising order, minimises ‖w‖₁ + C · Σ log loss over z-scored features, with both
 * classes weighted equally. The weights that come back apply to the features as they were given.
 */
export function* sparsePath(
  rows: Float64Array[],
  isTarget: boolean[],
  costs: number[],
): Generator<Linear & { cost: number }> {
  const features = Array.from(rows[0], (_, j) => standardised(rows, j));
  const columns = [...features.map(({ values }) => values), new Float32Array(rows.length).fill(1)];
  const targets = isTarget.filter(Boolean).length;
  const sampleWeights = isTarget.map(
    (is) => rows.length / (2 * (is ? targets : rows.length - targets)),
  );
  const evaluate = (weights: Float64Array, cost: number): [number, Float64Array] => {
    const logits = new Float64Array(rows.length);
    let objective = 0;
    for (const [j, x] of columns.entries()) {
      const weight = weights[j];
      if (weight !== 0) for (let n = 0; n < x.length; n++) logits[n] += weight * x[n];
      if (j < features.length) objective += Math.abs(weight) / cost;
    }
    for (let n = 0; n < logits.length; n++)
      objective += sampleWeights[n] * softplus(isTarget[n] ? -logits[n] : logits[n]);
    return [objective, logits];
  };
  let weights: Float64Array = new Float64Array(columns.length);
  for (const cost of costs) {
    let [objective, logits] = evaluate(weights, cost);
    for (let step = 0, improvement = 1; step < MAX_STEPS && improvement > TOLERANCE; step++) {
      const probabilities = logits.map((logit) => 1 / (1 + Math.exp(-logit)));
      let next = newtonTarget(
        columns,
        weights,
        probabilities.map((p, n) => sampleWeights[n] * (p - Number(isTarget[n]))),
        probabilities.map((p, n) => sampleWeights[n] * p * (1 - p)),
        (j) => (j < features.length ? 1 / cost : 0),
      );
      let candidate = evaluate(next, cost);
      for (let halving = 0; candidate[0] > objective && halving < 20; halving++) {
        next = next.map((weight, j) => (weight + weights[j]) / 2);
        candidate = evaluate(next, cost);
      }
      improvement = 1 - candidate[0] / objective;
      if (improvement > 0) [weights, [objective, logits]] = [next, candidate];
    }
    const unscaled = features.map(({ deviation }, j) => weights[j] / deviation);
    const shift = features.reduce((sum, { mean }, j) => sum + unscaled[j] * mean, 0);
    yield { cost, weights: unscaled, offset: weights[features.length] - shift };
  }
}
