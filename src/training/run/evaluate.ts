// Uses weights as they will be used once exported: to validate, and to write the final model.
import { SAMPLE_RATE } from '../../audio/limits.js';
import { groupBy } from '../../core/collections.js';
import { Random } from '../../core/random.js';
import { mean, meanDirection } from '../../core/vectors.js';
import { clipKey, methodsOf } from '../../corpus/manifest.js';
import type { Trial } from '../../corpus/trial-list.js';
import { type EngineOptions, Program } from '../../engine/program.js';
import { encodeOnnx, withOnnxMetadata } from '../../formats/onnx/onnx.js';
import { inferenceGraph } from '../../models/network.js';
import type { StoredWeights } from '../../models/weights.js';
import { embedClips, type Embedded } from '../../inference/embedder.js';
import { fitCard } from '../../evaluation/fit.js';
import { eerOf } from '../../scoring/metrics.js';
import { cardMetadata } from '../../runs/model-card.js';
import { clipsIn, hasTask, scoresFor, scoreTrials } from '../../evaluation/score-trials.js';
import { embedCopies } from '../../evaluation/copies.js';
import type { TrainingData } from '../sampling/training-data.js';
import type { Recipe } from '../recipe/recipe.js';

const COHORT = { speakers: 1_000, clipsEach: 2, samples: 8 * SAMPLE_RATE };

/** Lends the weights as a running model. Unless it is for export, it has every output. */
export async function withInference<T>(
  stored: StoredWeights,
  options: EngineOptions & { isForExport?: boolean },
  use: (program: Program, model: Uint8Array) => Promise<T>,
): Promise<T> {
  const outputs = options.isForExport ? undefined : (['embedding', 'projection', 'spoof'] as const);
  const model = encodeOnnx(inferenceGraph(stored, { outputs }));
  const program = await Program.load(model, { ...options, sharesCores: true });
  try {
    return await use(program, model);
  } finally {
    await program.release();
  }
}

/** The speaker EER; with a spoof head, its mean with the deepfake EERs of the cosine and the head. */
export async function validationEer(
  program: Program,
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

async function cohortOf(
  program: Program,
  { clips, clipCheck, vad }: TrainingData,
): Promise<Float32Array[]> {
  const random = new Random('cohort');
  const speakers = random.sample(
    [
      ...groupBy(
        clips.filter(({ fake }) => !fake),
        ({ speaker }) => speaker,
      ).values(),
    ],
    COHORT.speakers,
  );
  const groups = await Promise.all(
    speakers.map((own) =>
      Promise.all(random.sample(own, COHORT.clipsEach).map((clip) => clipCheck.usable(clip))),
    ),
  );
  const embedded = await embedClips(program, groups.flat(), COHORT.samples, vad);
  return groups.map((own) =>
    meanDirection(own.map((clip) => (embedded.get(clipKey(clip)) as Embedded).embedding)),
  );
}

/** The ONNX file, with a cohort of training speakers and decisions fitted on validation trials. */
export function exportedModel(
  stored: StoredWeights,
  data: TrainingData,
  { deepfake }: Recipe,
  options: EngineOptions,
): Promise<Uint8Array> {
  const { fakes, trials, vad } = data;
  return withInference(stored, { ...options, isForExport: true }, async (program, model) => {
    const cohort = await cohortOf(program, data);
    const spoof = deepfake
      ? {
          methods: methodsOf(fakes),
          vocoded: deepfake.vocoded,
          calibration: { scale: -1, offset: 0 },
        }
      : undefined;
    const unfitted = { sampleRate: SAMPLE_RATE, config: stored.config, cohort, spoof };
    const embedded = await embedClips(program, clipsIn(trials), Infinity, vad);
    const copies = vad ? await embedCopies(program, trials, embedded) : undefined;
    return withOnnxMetadata(
      model,
      cardMetadata(await fitCard(unfitted, trials, embedded, undefined, copies)),
    );
  });
}
