// The EER of some weights on the run's validation trials, and whether there are enough trials.
import { percent } from '../../core/log.js';
import { dot } from '../../core/vectors.js';
import { clipKey } from '../../corpus/manifest.js';
import type { RunningModel } from '../../inference/embed.js';
import type { StoredWeights } from '../../models/weights.js';
import { eerOf } from '../../scoring/metrics.js';
import type { TrainingData } from '../data/training-data.js';
import type { Validation } from './checkpoint.js';
import { validationEer, withInference } from './evaluate.js';
import type { RunContext } from './context.js';

/** With fewer, an EER of zero is common and a fitted threshold is worse than none. */
const MINIMUM = { speakers: 6, targets: 40 };

/** Why the trials are too few to measure a model or to fit thresholds, if they are. */
export function whyTooFewTrials({ trials, isHeldOut }: TrainingData): string | undefined {
  if (!isHeldOut) return 'no speakers are held out for validation';
  const targets = trials.filter(({ label }) => label === 'target');
  const speakers = new Set(targets.map(({ reference }) => reference.speaker)).size;
  return speakers < MINIMUM.speakers || targets.length < MINIMUM.targets
    ? `validation has ${speakers} speakers and ${targets.length} target trials, where ${MINIMUM.speakers} and ${MINIMUM.targets} are the minimum`
    : undefined;
}

/** How much lower the starting weights' EER must be for them to be kept, so that noise does not discard training. */
export function eerTolerance(data: TrainingData): number {
  const targets = data.trials.filter(({ label }) => label === 'target').length;
  // The largest standard error that a rate over so many trials can have.
  return whyTooFewTrials(data) ? 0.5 / Math.sqrt(targets) : 0;
}

/** The two sides of each trial are augmented independently. */
async function augmentedEer(
  session: RunningModel,
  { data, batchLoader }: RunContext,
): Promise<number> {
  const trials = data.trials.filter(({ label }) => label !== 'spoof');
  const clips = new Map(
    trials.flatMap(({ reference, question }) =>
      [reference, question].map((clip) => [clipKey(clip), clip]),
    ),
  );
  const rows = await batchLoader.crops.embedAugmented(session, [...clips.values()]);
  const embeddings = new Map([...clips.keys()].map((key, i) => [key, rows[i]]));
  const [targets, nontargets] = ['target', 'nontarget'].map((wanted) =>
    Float64Array.from(
      trials.filter(({ label }) => label === wanted),
      ({ reference, question }) =>
        dot(
          embeddings.get(clipKey(reference)) as Float32Array,
          embeddings.get(clipKey(question)) as Float32Array,
        ),
    ),
  );
  return [...targets, ...nontargets].every(Number.isFinite) ? eerOf({ targets, nontargets }) : NaN;
}

export const validate = (context: RunContext, stored: StoredWeights): Promise<Validation> =>
  withInference(stored, context, async (session) => {
    const clean = await validationEer(session, context.data.trials, context.recipe.vad);
    if (!context.recipe.validation.augment) return { validEer: clean };
    const augmented = await augmentedEer(session, context);
    return { validEer: (clean + augmented) / 2, parts: { clean, augmented } };
  });

export function describeValidation({ validEer, parts }: Validation, data: TrainingData): string {
  if (validEer === 0) return `no errors in ${data.trials.length} trials`;
  const detail = parts
    ? ` (${percent(parts.clean)} clean, ${percent(parts.augmented)} augmented)`
    : '';
  return `EER ${percent(validEer)}${detail}`;
}
