// Sets a model's threshold from loose recordings of many people, who may each recur.
import path from 'node:path';
import { InputError } from '../core/errors.js';
import { note } from '../core/log.js';
import { Random } from '../core/random.js';
import { mean } from '../core/vectors.js';
import { locateDataset, readAllClips } from '../corpus/dataset.js';
import { audioFilesIn, type Clip, clipKey } from '../corpus/manifest.js';
import type { Trial } from '../corpus/trials/trial-list.js';
import { isFolder } from '../host/files.js';
import type { EmbeddedRecording } from '../inference/embed.js';
import type { ModelCard } from '../inference/model-card.js';
import type { ModelFile } from '../node/model-file.js';
import { rateInterval } from '../scoring/bootstrap.js';
import type { Decision } from '../scoring/decision.js';
import { groupRecurringVoices } from '../scoring/recurring-voices.js';
import { boundsOf } from '../scoring/ratio.js';
import { type Estimate, estimate } from './cross-validation.js';
import { embedTrials } from './evaluation.js';
import { usualScore, withFar } from './far-threshold.js';
import { MIN_ERRORS, type PopulationOptions } from './labelled.js';
import { hasRecordedCohort, withBlendedCohort } from './recorded-cohort.js';
import { type ScoredTrial, scoreTrials } from './score-trials.js';

const DEFAULT_FAR = 0.01;
const MIN_VOICES = 12;

/** If the model already takes this share of the pairs for one person, they cannot be strangers. */
const MAX_MATCHING = 0.9;

/** Every pair of them is scored. */
const MAX_RECORDINGS = 500;

export interface UnlabelledFit {
  recordings: number;
  /** How many people they seem to be of. */
  speakers: number;
  /** The pairs that seem to be of one person, which are left out, and the others. */
  samePairs: number;
  nontargets: number;
  far: Estimate;
  /** What stays as it was, or unknown. */
  notFitted: string[];
}

function recordingsOf(options: PopulationOptions): Clip[] {
  const ref = locateDataset(options);
  const all = isFolder(ref.location)
    ? audioFilesIn(ref.location).map((file) => ({ path: file, speaker: '' }))
    : readAllClips(ref).clips;
  if (all.length < MIN_VOICES)
    throw new InputError(
      `${options.dataset}: has ${all.length} recordings; at least ${MIN_VOICES} people are needed, and a hundred recordings are better`,
    );
  if (all.length <= MAX_RECORDINGS) return all;
  note(`using ${MAX_RECORDINGS} of the ${all.length} recordings, drawn at random`);
  return new Random('unlabelled').sample(all, MAX_RECORDINGS);
}

/**
 * The threshold accepts the share `far` of these strangers. The ratio keeps its slope and moves with
 * their mean score. One that was never fitted stays at 1.
 */
function adapted(
  decision: Decision,
  strangers: ScoredTrial[],
  far: number,
  pairs: number,
): Decision {
  const { thresholds, calibration, conditions, unfitted, unreliable } = decision;
  const fitted = withFar(decision, strangers, far).thresholds;
  const moved = fitted.eer - thresholds.eer;
  const rise = conditions
    ? mean(strangers.map((trial) => usualScore(decision, trial))) - conditions.strangers.mean
    : moved;
  const [lower, upper] = (unfitted ?? unreliable) ? [0, 0] : boundsOf(decision);
  return {
    ...decision,
    thresholds: { ...fitted, minDcf: Math.max(fitted.eer, thresholds.minDcf + rise) },
    calibration: { ...calibration, offset: calibration.offset - calibration.scale * rise },
    conditions: conditions && {
      ...conditions,
      strangers: { ...conditions.strangers, mean: conditions.strangers.mean + rise },
    },
    bounds: [lower, Math.min(upper, Math.log(pairs))],
    unfitted: undefined,
    unreliable: undefined,
  };
}

export async function fitUnlabelled(
  model: ModelFile,
  options: PopulationOptions,
): Promise<{ card: ModelCard; fit: UnlabelledFit }> {
  const { dataset, far = DEFAULT_FAR } = options;
  const listed = recordingsOf(options);
  const { embedded } = await embedTrials(model, { trials: {}, clips: { valid: listed } }, options);
  const usable = listed.filter((clip) => embedded.has(clipKey(clip)));
  const voices = groupRecurringVoices(
    usable.map((clip) => (embedded.get(clipKey(clip)) as EmbeddedRecording).embedding),
  );
  const clips = voices.flatMap((own, voice) =>
    own.map((i) => ({ ...usable[i], speaker: String(voice) })),
  );
  const trials = clips.flatMap((reference, i) =>
    clips
      .slice(0, i)
      .flatMap((question): Trial[] =>
        question.speaker === reference.speaker ? [] : [{ reference, question, label: 'nontarget' }],
      ),
  );
  if (voices.length < MIN_VOICES)
    throw new InputError(
      `${dataset}: its ${clips.length} recordings seem to be of ${voices.length} people; at least ${MIN_VOICES} are needed`,
    );
  if (far * trials.length < MIN_ERRORS)
    throw new InputError(
      `${dataset}: its ${trials.length} pairs of strangers are too few for --far ${far}, which needs ${Math.ceil(MIN_ERRORS / far)}`,
    );

  const start = hasRecordedCohort(model) ? await withBlendedCohort(model.card) : model.card;
  const pairs = (voices.length * (voices.length - 1)) / 2;
  const strangers = await scoreTrials(trials, embedded);
  const matching = strangers.filter((trial) => usualScore(start, trial) >= start.thresholds.eer);
  if (!(start.unfitted ?? start.unreliable) && matching.length > MAX_MATCHING * strangers.length)
    throw new InputError(
      `${dataset}: nearly all of its recordings sound like one person to this model; at least ${MIN_VOICES} people are needed. If they are of many, sort them by speaker and leave out --unlabelled`,
    );
  const decision = adapted(start, strangers, far, pairs);
  const { cohort, calibrationData } = start;
  const card: ModelCard = {
    ...start,
    ...decision,
    asNorm:
      cohort.length > 0
        ? adapted(start.asNorm, await scoreTrials(trials, embedded, cohort), far, pairs)
        : start.asNorm,
    calibrationData: calibrationData && {
      ...calibrationData,
      name: `${calibrationData.name}, then moved to ${clips.length} unlabelled recordings of ${path.basename(dataset)}`,
    },
  };
  const decided = strangers.map((trial) => ({
    ...trial,
    isTarget: false,
    score: usualScore(decision, trial) - decision.thresholds.eer,
  }));
  const isAccepted = ({ score }: { score: number }): boolean => score >= 0;
  const accepted = decided.filter(isAccepted).length / decided.length;
  return {
    card,
    fit: {
      recordings: clips.length,
      speakers: voices.length,
      samePairs: (clips.length * (clips.length - 1)) / 2 - trials.length,
      nontargets: trials.length,
      far: estimate(accepted, pairs, rateInterval(decided, isAccepted)),
      notFitted: [
        'the share of true speakers that is rejected, and so the EER',
        (start.unfitted ?? start.unreliable)
          ? 'the likelihood ratio, which stays at 1'
          : "the slope of the likelihood ratio, which stays the model's",
      ],
    },
  };
}
