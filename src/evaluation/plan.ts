// The trials that a model is evaluated on: those of a data set's splits, or of a list.
import path from 'node:path';
import { abridged } from '../core/collections.js';
import { InputError } from '../core/errors.js';
import { note, warn } from '../core/log.js';
import { readDataset } from '../corpus/dataset.js';
import { type Clip, leakingSpeakers, type Split } from '../corpus/manifest.js';
import { lacksSpeakers } from '../corpus/no-speakers.js';
import {
  type DatasetsOptions,
  relocateDatasets,
  relocateOnly,
  renamerFor,
} from '../corpus/several-datasets.js';
import { limitManifest } from '../corpus/splits.js';
import { isSynthetic } from '../corpus/synthetic-marker.js';
import { trialsFromFile } from '../corpus/trials/listed-trials.js';
import type { Trial } from '../corpus/trials/trial-list.js';
import { noDetector } from '../inference/detect.js';
import type { ModelFile } from '../node/model-file.js';
import { MINI } from '../store/bundled.js';
import { type DatasetRef, eachDataset, joinNames, type Limits } from '../store/dataset-ref.js';
import { splitTrials } from './trials.js';
import {
  requireUnseen,
  unseenTrials,
  withoutTrainingSplit,
  withUnseenTest,
} from './unseen-speakers.js';

export interface PlanOptions extends DatasetsOptions {
  /** The splits of the data set to report; `test` by default. */
  splits?: Split[];
  /** Those of `splits` that are skipped if the data set lacks them. */
  optionalSplits?: Split[];
  limits?: Limits;
  /** Scores every pair of clips, instead of a trial list. */
  everyPair?: boolean;
  /** A trial list to use instead of a data set, and the folder that its paths start from. */
  trials?: string;
  audioRoot?: string;
  /** Also tests on speakers that the model trained or validated on. */
  includeSeen?: boolean;
  /** What judges fakes in place of the model's spoof head: a name, an ONNX file or a detector.json. */
  detector?: string;
}

export interface EvaluationPlan {
  data: string;
  /** The names of the data sets, if there are several. */
  datasets?: string[];
  /** The sets to report, and `valid` to fit on. */
  trials: Record<string, Trial[]>;
  reported: string[];
  /** For a spoof head or a detector: all clips of each reported split that has fakes, since trials need not hold them all. */
  clips?: Record<string, Clip[]>;
  skipBadFiles?: boolean;
  isSynthetic?: boolean;
}

function planDataset(
  ref: DatasetRef,
  { card, location }: ModelFile,
  compared: ModelFile[],
  options: PlanOptions,
): EvaluationPlan {
  const runDataset = compared[0].run?.dataset;
  const full = readDataset(ref);
  if (lacksSpeakers(full) && !(options.detector ?? card.spoof)) noDetector(location);
  const { manifest: unseen, seenInTest } = withUnseenTest(
    full,
    ref,
    options.includeSeen ? [] : compared,
  );
  const { splits: requested = ['test'], optionalSplits = [] } = options;
  const manifest = withoutTrainingSplit(unseen, ref, compared, requested);
  const splits = requested.filter(
    (split) => manifest.clips[split].length > 0 || !optionalSplits.includes(split),
  );
  const isTrainedOn = eachDataset(runDataset).some(({ location }) => location === ref.location);
  const inherited = isTrainedOn ? runDataset : undefined;
  const limited = limitManifest(manifest, { ...inherited?.limits, ...options.limits });
  const leaks = leakingSpeakers(manifest).filter((leak) => leak.splits.includes('test'));
  if (leaks.length > 0)
    warn(
      `test speakers who are in another split too: ${abridged(leaks.map(({ speaker }) => speaker))}`,
    );
  const settings = {
    everyPair: options.everyPair,
    vocodedIsGenuine: card.spoof?.vocoded === 'positive',
  };
  const trials = Object.fromEntries(
    [...new Set(['valid' as const, ...splits])].map((split) => [
      split,
      splitTrials(full, limited, split, settings),
    ]),
  );
  if (trials.test && !(lacksSpeakers(full) && manifest.fakes.test.length > 0))
    requireUnseen(ref.name, seenInTest, trials.test);
  const clips = Object.fromEntries(
    [...new Set([...splits, ...(options.detector ? ['valid' as const] : [])])]
      .filter((split) => (options.detector ?? card.spoof) && limited.fakes[split].length > 0)
      .map((split) => [
        split,
        limited.clips[split].filter(({ isEnrolment }) => !isEnrolment).concat(limited.fakes[split]),
      ]),
  );
  return {
    data: ref.name,
    trials,
    clips,
    reported: splits,
    skipBadFiles: inherited?.skipBadFiles,
    isSynthetic: isSynthetic(ref.location),
  };
}

/** Each data set keeps its own trials, and no trial pairs two of them. */
function joinPlans(refs: DatasetRef[], plans: EvaluationPlan[]): EvaluationPlan {
  const reported = [...new Set(plans.flatMap((plan) => plan.reported))];
  const trials: EvaluationPlan['trials'] = {};
  const clips: Record<string, Clip[]> = {};
  for (const [i, plan] of plans.entries()) {
    const renamed = renamerFor(refs, i);
    for (const [split, own] of Object.entries(plan.trials))
      trials[split] = (trials[split] ?? []).concat(renamed.trials(own));
    for (const [split, own] of Object.entries(plan.clips ?? {}))
      clips[split] = (clips[split] ?? []).concat(renamed.clips(own));
    for (const split of reported.filter((each) => !plan.trials[each]?.length))
      note(`${plan.data}: has no ${split} trials`);
  }
  const datasets = refs.map(({ name }) => name);
  return {
    data: joinNames(datasets),
    datasets,
    trials,
    clips,
    reported,
    skipBadFiles: plans.some(({ skipBadFiles }) => skipBadFiles),
    isSynthetic: plans.some(({ isSynthetic }) => isSynthetic),
  };
}

function planDatasets(
  model: ModelFile,
  compared: ModelFile[],
  options: PlanOptions,
): EvaluationPlan {
  // Every model is evaluated on the baseline's data sets, not on its own.
  const [{ run, location }] = compared;
  const refs = relocateDatasets(options, run?.dataset);
  if (refs.length === 0)
    throw new InputError(
      `${location} names no data set; give --dataset, --trials or --scores${location === MINI.folder ? '\nTo get a sample to train on and evaluate, run: voxmetric init --sample' : ''}`,
    );
  const plans = refs.map((ref) => planDataset(ref, model, compared, options));
  return plans.length > 1 ? joinPlans(refs, plans) : plans[0];
}

/** `compared` are all the models that get these trials, with the baseline first. */
export function planEvaluation(
  model: ModelFile,
  compared: ModelFile[],
  options: PlanOptions,
): EvaluationPlan {
  const { trials: list, audioRoot, includeSeen } = options;
  if (list === undefined) return planDatasets(model, compared, options);
  const listed = trialsFromFile(list, audioRoot ?? path.dirname(list), () =>
    relocateOnly(options, '--trials'),
  );
  return {
    data: list,
    reported: ['trials'],
    trials: { trials: includeSeen ? listed : unseenTrials(list, listed, compared) },
  };
}
