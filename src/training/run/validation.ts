// The EER of some weights on the run's validation trials, and whether there are enough trials.
import { InputError } from '../../core/errors.js';
import { percent } from '../../core/log.js';
import { dot } from '../../core/vectors.js';
import { clipKey } from '../../corpus/manifest.js';
import { embedClips } from '../../evaluation/embed-clips.js';
import { clipsIn, hasTask, scoreTrials, trialsOfDataset } from '../../evaluation/score-trials.js';
import { MIN_SPEAKERS } from '../../evaluation/support.js';
import type { RunningModel } from '../../inference/embed.js';
import { SPOOF_LAYER } from '../../models/spoof-head.js';
import type { StoredWeights } from '../../models/weights.js';
import { eerOf } from '../../scoring/metrics.js';
import { eachDataset } from '../../store/dataset-ref.js';
import type { TrainingData } from '../data/training-data.js';
import { createObjective } from '../losses/objective.js';
import { layoutOf } from '../step/layout.js';
import type { Validation } from './checkpoint.js';
import { validationEer, withInference } from './evaluate.js';
import type { RunContext } from './context.js';
import type { StoredRequest } from './request.js';
import { mapOf, mappedClips, type Point } from './speaker-map.js';

/** With fewer, an EER of zero is common and a fitted threshold is worse than none. */
const MINIMUM = { speakers: MIN_SPEAKERS, targets: 40 };

/** Why the trials are too few to measure a model or to fit thresholds, if they are. */
export function whyTooFewTrials({ trials, isHeldOut }: TrainingData): string | undefined {
  if (!isHeldOut) return 'no speakers are held out for validation';
  const targets = trials.filter(({ label }) => label === 'target');
  const speakers = new Set(targets.map(({ reference }) => reference.speaker)).size;
  return speakers < MINIMUM.speakers || targets.length < MINIMUM.targets
    ? `validation has ${speakers} speakers and ${targets.length} target trials, where ${MINIMUM.speakers} and ${MINIMUM.targets} are the minimum`
    : undefined;
}

/** Fine-tuning may harm a model, and so needs the trials to show that it has not. A spoof head alone cannot. */
export function requireMeasurable({ recipe, init }: StoredRequest, data: TrainingData): void {
  const tooFew = whyTooFewTrials(data);
  if (!init || !tooFew || !recipe.validation.required) return;
  const { parameters, statistics } = layoutOf(recipe, createObjective(recipe, 1));
  if ([...parameters, ...statistics].every(({ name }) => name.startsWith(`${SPOOF_LAYER}.`)))
    return;
  throw new InputError(
    `fine-tuning can make a model worse, and this data cannot show whether it has: ${tooFew}.
Hold out at least ${MINIMUM.speakers} speakers with ${MINIMUM.targets} target trials, or add a second --dataset that has them, such as LibriSpeech.genuine.
For a few people, keep the model as it is: voxmetric enrol stores their voices, and voxmetric calibrate fits it to their recordings.`,
  );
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
    const { data, recipe, dataset } = context;
    const embedded = await embedClips(session, clipsIn(data.trials), Infinity, recipe.vad);
    const scored = await scoreTrials(data.trials, embedded);
    const clean = validationEer(scored);
    const eerIn = (index: number): number | null => {
      const own = trialsOfDataset(scored, index);
      return hasTask(own, 'speaker') ? validationEer(own) : null;
    };
    const details = {
      map: mapOf(mappedClips(data.trials), embedded),
      ...(dataset.others && { datasetEers: eachDataset(dataset).map((_, i) => eerIn(i)) }),
    };
    if (!recipe.validation.augment) return { validEer: clean, ...details };
    const augmented = await augmentedEer(session, context);
    return { validEer: (clean + augmented) / 2, parts: { clean, augmented }, ...details };
  });

/** The map alone, which takes far fewer clips than a validation. */
export function mapSpeakers(session: RunningModel, { data, recipe }: RunContext): Promise<Point[]> {
  const clips = mappedClips(data.trials);
  return embedClips(session, clips, Infinity, recipe.vad).then((all) => mapOf(clips, all));
}

export function describeValidation({ validEer, parts }: Validation, data: TrainingData): string {
  if (validEer === 0) return `no errors in ${data.trials.length} trials`;
  const detail = parts
    ? ` (${percent(parts.clean)} clean, ${percent(parts.augmented)} augmented)`
    : '';
  return `EER ${percent(validEer)}${detail}`;
}
