// Scores many pairs of embeddings at once. The products run on the engine.
import pMap from 'p-map';
import { inclusiveRange } from '../../core/collections.js';
import { concatenate, type NdArray } from '../../core/vectors.js';
import { GraphBuilder } from '../../graph/builder.js';
import { runtime } from '../../host/engine/runtime.js';
import type { EngineOptions } from '../../runtime/session.js';
import { encodeOnnx, type OnnxPort } from '../../graph/onnx.js';
import { asNorm, COHORT_TOP, type CohortStatistics } from '../../scoring/cohort.js';
import { topMoments } from './top-scores.js';

/** The batches are small enough to stay in the CPU cache. */
const [PAIR_BATCH_SIZE, CLIP_BATCH_SIZE] = [4_096, 256];

/** Calls `score` with the start of each batch. The engine gets the next one before the last is read. */
async function inBatches(
  count: number,
  size: number,
  score: (start: number) => Promise<void>,
): Promise<void> {
  await pMap(inclusiveRange(0, count - 1, size), score, { concurrency: 2 });
}

/** Row numbers in a matrix of embeddings, one of each for every pair. */
interface Pairs {
  first: Int32Array;
  second: Int32Array;
}

const EMBEDDINGS: OnnxPort = { name: 'embeddings', type: 'float32', shape: ['clips', 'size'] };

async function cosines(
  embeddings: NdArray,
  pairs: Pairs,
  options?: EngineOptions,
): Promise<Float64Array> {
  const graph = new GraphBuilder();
  const sides = ['first', 'second'] as const;
  const product = graph.node(
    'Mul',
    sides.map((side) => graph.node('Gather', [EMBEDDINGS.name, side])),
  );
  const value = graph.node('ReduceSum', [product, graph.integers([1])], { keepdims: 0 });
  const inputs = sides.map((name): OnnxPort => ({ name, type: 'int32', shape: ['pairs'] }));
  const model = graph.finish(
    [EMBEDDINGS, ...inputs],
    [{ name: 'scores', type: 'float32', shape: ['pairs'], value }],
  );
  const session = await runtime.createSession(encodeOnnx(model), options);
  const scores = new Float64Array(pairs.first.length);
  await inBatches(scores.length, PAIR_BATCH_SIZE, async (start) => {
    const [first, second] = sides
      .map((side) => pairs[side].subarray(start, start + PAIR_BATCH_SIZE))
      .map((data) => ({ data, shape: [data.length] }));
    scores.set((await session.run({ embeddings, first, second })).scores.data, start);
  });
  await session.release();
  return scores;
}

/** The mean and standard deviation of each clip's top cohort scores, interleaved. */
async function cohortStatistics(
  { data: all, shape: [clips, size] }: NdArray,
  cohort: Float32Array[],
  options?: EngineOptions,
): Promise<Float64Array> {
  const graph = new GraphBuilder();
  const members = graph.constant('float32', [cohort.length, size], concatenate(cohort));
  const value = graph.node('Gemm', [EMBEDDINGS.name, members], { transB: 1 });
  const model = graph.finish(
    [EMBEDDINGS],
    [{ name: 'scores', type: 'float32', shape: ['clips', cohort.length], value }],
  );
  const session = await runtime.createSession(encodeOnnx(model), options);
  const statistics = new Float64Array(2 * clips);
  await inBatches(clips, CLIP_BATCH_SIZE, async (start) => {
    const data = all.subarray(start * size, (start + CLIP_BATCH_SIZE) * size);
    const { scores } = await session.run({
      embeddings: { data, shape: [data.length / size, size] },
    });
    topMoments(scores.data, cohort.length, Math.min(COHORT_TOP, cohort.length)).forEach(
      ({ mean, deviation }, i) => {
        statistics[2 * (start + i)] = mean;
        statistics[2 * (start + i) + 1] = deviation;
      },
    );
  });
  await session.release();
  return statistics;
}

/** Cosine scores of unit vectors, or AS-Norm scores when a cohort is given. */
export async function scorePairs(
  embeddings: NdArray,
  pairs: Pairs,
  cohort?: Float32Array[],
  options?: EngineOptions,
): Promise<Float64Array> {
  const scores = await cosines(embeddings, pairs, options);
  if (!cohort) return scores;
  const statistics = await cohortStatistics(embeddings, cohort, options);
  const statisticsOf = (clip: number): CohortStatistics => ({
    mean: statistics[2 * clip],
    deviation: statistics[2 * clip + 1],
  });
  for (let pair = 0; pair < scores.length; pair++)
    scores[pair] = asNorm(
      scores[pair],
      statisticsOf(pairs.first[pair]),
      statisticsOf(pairs.second[pair]),
    );
  return scores;
}
