// The mean and deviation of the highest scores in a row, without sorting: a cut-off is searched for
// by counting, which SIMD instructions do quickly.
import fs from 'node:fs';
import { builtFile } from '../../host/built.js';
import { mean } from '../../core/vectors.js';
import type { CohortStatistics } from '../../scoring/cohort.js';

/** Cosines that are closer than this count as equal. */
const RESOLUTION = 2 ** -30;

const [PAGE_BYTES, ROW_AT, ROW_STEP] = [2 ** 16, 64, 16];

/**
 * After this many guesses the search falls back to bisection, which ends whatever the scores are.
 */
const MAX_GUESSES = 10;

/**
 * If cancellation leaves less than this fraction of a single-precision sum of squares, the sum is
 * recomputed exactly.
 */
const CANCELLATION_LIMIT = 0.1;

interface Kernels {
  countAbove(at: number, end: number, limit: number): number;
  sumExcess(at: number, end: number, limit: number): void;
}

let loaded: { memory: WebAssembly.Memory; kernels: Kernels } | undefined;

function load(): NonNullable<typeof loaded> {
  const memory = new WebAssembly.Memory({ initial: 1 });
  const module = new WebAssembly.Module(
    fs.readFileSync(builtFile('evaluation/pairs/top-scores.wasm')),
  );
  const { exports } = new WebAssembly.Instance(module, { host: { memory } });
  return { memory, kernels: exports as unknown as Kernels };
}

/**
 * A limit that `top` scores exceed, or fewer if the rest are equal to it. The search starts at
 * `first`, and `spacing` estimates the gap between neighbouring scores there.
 */
function cutOff(
  { countAbove }: Kernels,
  end: number,
  top: number,
  first: number,
  spacing: number,
): number {
  let [low, high, aboveLow, aboveHigh] = [-2, 2, -1, -1];
  let guess = first;
  for (let round = 0; high - low > RESOLUTION; round++) {
    const isUseful = round < MAX_GUESSES && guess > low && guess < high;
    const limit = isUseful ? guess : (low + high) / 2;
    const above = countAbove(ROW_AT, end, limit);
    if (above === top) return limit;
    if (above > top) {
      low = limit;
      aboveLow = above;
    } else {
      high = limit;
      aboveHigh = above;
    }
    guess =
      aboveLow < 0 || aboveHigh < 0
        ? limit + (above - top) * spacing * (1 + round)
        : low + ((high - low) * (aboveLow - top)) / (aboveLow - aboveHigh);
  }
  return high;
}

/** The sum of squared distances from their mean, of the `top` scores from `limit` up. */
function exactScatter(row: Float32Array, limit: number, top: number): number {
  const highest = new Float64Array(top).fill(limit);
  highest.set(row.filter((score) => score > limit));
  const average = mean(highest);
  return highest.reduce((sum, score) => sum + (score - average) ** 2, 0);
}

/**
 * The statistics of the `top` highest cosines in each row of `cohortSize`. `top` must not exceed
 * `cohortSize`.
 */
export function topMoments(
  scores: Float32Array,
  cohortSize: number,
  top: number,
): CohortStatistics[] {
  const { memory, kernels } = (loaded ??= load());
  const padded = Math.ceil(cohortSize / ROW_STEP) * ROW_STEP;
  const end = ROW_AT + 4 * padded;
  memory.grow(Math.max(0, Math.ceil((end - memory.buffer.byteLength) / PAGE_BYTES)));
  const row = new Float32Array(memory.buffer, ROW_AT, padded).fill(-Infinity);
  const parts = new Float32Array(memory.buffer, 0, 8);
  const rows: CohortStatistics[] = [];
  let [limit, spacing] = [0, 1 / cohortSize];
  for (let start = 0; start < scores.length; start += cohortSize) {
    row.set(scores.subarray(start, start + cohortSize));
    // Rows are similar, so the search starts at the previous row's limit.
    limit = Math.fround(cutOff(kernels, end, top, limit, spacing));
    kernels.sumExcess(ROW_AT, end, limit);
    const sum = parts[0] + parts[1] + parts[2] + parts[3];
    const squares = parts[4] + parts[5] + parts[6] + parts[7];
    let scatter = squares - (sum * sum) / top;
    if (scatter < CANCELLATION_LIMIT * squares) scatter = exactScatter(row, limit, top);
    const deviation = Math.sqrt(scatter / (top - 1));
    rows.push({ mean: limit + sum / top, deviation });
    spacing = (1.5 * deviation) / top;
  }
  return rows;
}
