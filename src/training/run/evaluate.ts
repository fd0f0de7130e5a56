// Runs and evaluates weights as the exported model would.
import { mean } from '../../core/vectors.js';
import { createVariableLengthSession } from '../../host/engine/variable-length.js';
import { encodeOnnx } from '../../graph/onnx.js';
import { inferenceGraph } from '../../models/network.js';
import type { StoredWeights } from '../../models/weights.js';
import type { RunningModel } from '../../inference/embed.js';
import { eerOf } from '../../scoring/metrics.js';
import { hasTask, type ScoredTrial, scoresFor } from '../../evaluation/score-trials.js';
import { createCorpusSession } from '../../node/corpus-session.js';
import type { RunContext } from './context.js';

/** Calls `use` with a model that runs the weights and gives every output. */
export async function withInference<T>(
  stored: StoredWeights,
  {
    engine,
    pooledCache,
    featureCache,
  }: Pick<RunContext, 'engine' | 'pooledCache' | 'featureCache'>,
  use: (session: RunningModel) => Promise<T>,
): Promise<T> {
  const cache = pooledCache ?? featureCache;
  if (cache) return cache.withModel(stored, use);
  const model = encodeOnnx(
    inferenceGraph(stored, { outputs: ['embedding', 'projection', 'spoof', 'novelty'] }),
  );
  const session = await createCorpusSession(
    { bytes: model, isTraced: true },
    { ...engine, sharesCores: true },
    (options) => createVariableLengthSession(model, options),
  );
  try {
    return await use(session);
  } finally {
    await session.release();
  }
}

/** The speaker EER; with a spoof head, its mean with the deepfake EERs of the cosine and the head. */
export function validationEer(scored: ScoredTrial[]): number {
  if (!scored.every(({ score, spoof = 0 }) => Number.isFinite(score + spoof))) return NaN;
  const sets = [scoresFor('speaker', scored)];
  if (hasTask(scored, 'deepfake'))
    sets.push(
      scoresFor('deepfake', scored),
      scoresFor('deepfake', scored, ({ spoof }) => -(spoof as number)),
    );
  return mean(sets.map(eerOf));
}
