// Uses weights as they will be used once exported.
import { mean } from '../../core/vectors.js';
import type { Trial } from '../../corpus/trials/trial-list.js';
import { loadForAnyLength } from '../../graph/length-groups.js';
import { encodeOnnx } from '../../graph/onnx.js';
import { inferenceGraph } from '../../models/network.js';
import type { StoredWeights } from '../../models/weights.js';
import { embedClips, type RunningModel } from '../../inference/embed.js';
import { eerOf } from '../../scoring/metrics.js';
import { clipsIn, hasTask, scoresFor, scoreTrials } from '../../evaluation/score-trials.js';
import type { Session } from './session.js';

/** Lends the weights as a running model with every output. */
export async function withInference<T>(
  stored: StoredWeights,
  { engine, pooled, cache }: Pick<Session, 'engine' | 'pooled' | 'cache'>,
  use: (program: RunningModel) => Promise<T>,
): Promise<T> {
  const frozen = pooled ?? cache;
  if (frozen) return frozen.lend(stored, use);
  const model = encodeOnnx(
    inferenceGraph(stored, { outputs: ['embedding', 'projection', 'spoof'] }),
  );
  const program = await loadForAnyLength(model, { ...engine, sharesCores: true });
  try {
    return await use(program);
  } finally {
    await program.release();
  }
}

/** The speaker EER; with a spoof head, its mean with the deepfake EERs of the cosine and the head. */
export async function validationEer(
  program: RunningModel,
  trials: Trial[],
  vad = false,
): Promise<number> {
  const scored = await scoreTrials(
    trials,
    await embedClips(program, clipsIn(trials), Infinity, vad),
  );
  if (!scored.every(({ score, spoof = 0 }) => Number.isFinite(score + spoof))) return NaN;
  const sets = [scoresFor('speaker', scored)];
  if (hasTask(scored, 'deepfake'))
    sets.push(
      scoresFor('deepfake', scored),
      scoresFor('deepfake', scored, ({ spoof }) => -(spoof as number)),
    );
  return mean(sets.map(eerOf));
}
