// Uses weights as they will be used once exported: to validate, and to write the final model.
import { SAMPLE_RATE } from '../audio/limits.js';
import { groupBy } from '../core/collections.js';
import { Random } from '../core/random.js';
import { meanDirection } from '../core/vectors.js';
import { type Clip, clipKey } from '../corpus/manifest.js';
import { type EngineOptions, Program } from '../engine/program.js';
import { encodeOnnx, withOnnxMetadata } from '../formats/onnx.js';
import { inferenceGraph } from '../models/network.js';
import type { StoredWeights } from '../models/weights.js';
import { embedClips, type Embedded } from '../scoring/embedder.js';
import { detCurve, equalErrorRate } from '../scoring/metrics.js';
import { cardMetadata, fitDecision } from '../scoring/model-card.js';
import { byLabel, scoreTrials } from '../scoring/score-trials.js';
import { clipsOf, type Trial } from '../scoring/trials.js';
import type { TrainingData } from './data.js';

const COHORT = { speakers: 1_000, clipsEach: 2, samples: 8 * SAMPLE_RATE };

export async function withInference<T>(
  { config, weights }: StoredWeights,
  options: EngineOptions,
  use: (program: Program, model: Uint8Array) => Promise<T>,
): Promise<T> {
  const model = encodeOnnx(inferenceGraph(config, weights));
  const program = await Program.load(model, options);
  try {
    return await use(program, model);
  } finally {
    await program.release();
  }
}

async function embedTrials(program: Program, trials: Trial[]): Promise<Map<string, Embedded>> {
  return embedClips(program, clipsOf(trials));
}

export async function validationEer(program: Program, trials: Trial[]): Promise<number> {
  const scores = scoreTrials(trials, await embedTrials(program, trials));
  return scores.every(Number.isFinite)
    ? equalErrorRate(detCurve(byLabel(trials, scores))).eer
    : NaN;
}

async function cohortOf(program: Program, clips: Clip[]): Promise<Float32Array[]> {
  const random = new Random('cohort');
  const speakers = random.sample(
    [...groupBy(clips, ({ speaker }) => speaker).values()],
    COHORT.speakers,
  );
  const groups = speakers.map((own) => random.sample(own, COHORT.clipsEach));
  const embedded = await embedClips(program, groups.flat(), COHORT.samples);
  return groups.map((own) =>
    meanDirection(own.map((clip) => (embedded.get(clipKey(clip)) as Embedded).embedding)),
  );
}

/** The ONNX file, with a cohort of training speakers and decisions fitted on validation trials. */
export function exportedModel(
  stored: StoredWeights,
  { clips, trials }: TrainingData,
  options: EngineOptions,
): Promise<Uint8Array> {
  return withInference(stored, options, async (program, model) => {
    const cohort = await cohortOf(program, clips);
    const embedded = await embedTrials(program, trials);
    const [cosine, asNorm] = [undefined, cohort].map((each) =>
      fitDecision(byLabel(trials, scoreTrials(trials, embedded, each))),
    );
    return withOnnxMetadata(
      model,
      cardMetadata({ sampleRate: SAMPLE_RATE, config: stored.config, ...cosine, asNorm, cohort }),
    );
  });
}
