// Gathers the scored trials that analytics reports on: from a data set, a trial list or a file.
import path from 'node:path';
import { SAMPLE_RATE } from '../audio/limits.js';
import { InputError } from '../core/errors.js';
import { requireUsable } from '../corpus/checks/inspect.js';
import { withLoader } from '../corpus/loader/loader.js';
import { clipKey } from '../corpus/manifest.js';
import type { Trial } from '../corpus/trials/trial-list.js';
import type { EngineOptions } from '../runtime/session.js';
import type { EmbeddedRecording } from '../inference/embed.js';
import { embedClips } from './embed-clips.js';
import type { RunChoice } from '../store/choose-model.js';
import { type ScoredClip, scoredClips } from './detection.js';
import { DEFAULT_P_TARGET, fitCard, type FitData, fitDecision } from './fit.js';
import { type ModelCard, requireCohort } from '../inference/model-card.js';
import { type ModelFile, readModel } from '../node/model-file.js';
import { createModelSession } from '../node/model-session.js';
import { embedAlteredCohort } from './altered-cohort.js';
import { embedAugmentedTrials } from './augmented-trials.js';
import { type EvaluationPlan, planEvaluation, type PlanOptions } from './plan.js';
import { hasRecordedCohort, withBlendedCohort } from './recorded-cohort.js';
import { judgeByDetector } from './published-detector.js';
import type { DetectorFile } from '../node/load-detector.js';
import type { SpoofDecision } from '../scoring/decision.js';
import type { Scoring } from './scorers.js';
import { storedTrials } from './stored-embeddings.js';
import { readScoreFile } from './score-file.js';
import { clipsIn, hasTask, referencesOf, type ScoredTrial, scoreTrials } from './score-trials.js';

export interface EvaluationOptions extends RunChoice, PlanOptions, EngineOptions {
  /** A file of scores and labels to use instead of a model, and another to fit thresholds on. */
  scores?: string;
  validScores?: string;
  scoreColumn?: string;
  /** For scores that are higher for non-targets or fakes. */
  invertScores?: boolean;
  /** Embeddings to use instead of the audio of `trials`. A `model` then gives only its thresholds. */
  embeddings?: string;
  /** False turns VAD off, so that all of each clip is used. */
  vad?: boolean;
  asNorm?: boolean;
  /** The prior of a target trial, for minDCF. */
  pTarget?: number;
  /** Uses only the middle of each clip, in samples at 16 kHz; 0 for all of it. */
  maxLength?: number;
  skipBadFiles?: boolean;
  /**
   * Further models, or files like `scores` or `embeddings`, to score the same trials. If none of
   * those options is set, the first entry is the baseline model.
   */
  compare?: string[];
}

export interface Evaluation {
  /** What was evaluated, and on what. */
  system: string;
  data: string;
  /** The names of the data sets, if there are several. */
  datasets?: string[];
  /** Whether the data, or the model, comes from synthetic voices. */
  isSynthetic?: boolean;
  scoring: Scoring;
  sets: { split: string; scored: ScoredTrial[]; trials?: Trial[]; clips?: ScoredClip[] }[];
  /** With the thresholds and calibration that were used, and a cohort that may be shared. */
  model?: ModelFile & { fitted: ModelCard };
  /** That model, then those of `compare`. */
  compared?: ModelFile[];
  /** How the `clips` of the sets are judged. */
  head?: SpoofDecision;
  /** With `detector`: that one, with the calibration that was used. */
  detector?: DetectorFile;
}

function evaluateScores(
  file: string,
  { validScores, scoreColumn, invertScores, trials, pTarget = DEFAULT_P_TARGET }: EvaluationOptions,
): Evaluation {
  const decision =
    validScores === undefined
      ? undefined
      : fitDecision(readScoreFile(validScores, scoreColumn, undefined, invertScores), pTarget);
  return {
    system: file,
    data: file,
    scoring: {
      name: 'given',
      file: trials ?? file,
      pTarget,
      fitted: decision && { decision, from: 'validation' },
    },
    sets: [{ split: 'scores', scored: readScoreFile(file, scoreColumn, trials, invertScores) }],
  };
}

/** The trials whose clips were embedded. An enrolment is kept without its bad files. */
export function usableTrials(
  trials: Trial[] = [],
  embedded: Map<string, EmbeddedRecording>,
): Trial[] {
  const isEmbedded = (clip: Trial['question']): boolean => embedded.has(clipKey(clip));
  return trials.flatMap((trial) => {
    const enrolment = referencesOf(trial).filter(isEmbedded);
    if (enrolment.length === 0 || !isEmbedded(trial.question)) return [];
    return enrolment.length === referencesOf(trial).length
      ? trial
      : { ...trial, enrolment, reference: enrolment[0] };
  });
}

function requireTask(trials: Trial[], data: string, what: string): Trial[] {
  if (hasTask(trials, 'speaker') || hasTask(trials, 'deepfake')) return trials;
  throw new InputError(
    `${data}: ${what} gives ${trials.length} trials, but both targets and non-targets are needed: at least two speakers, one of them with two clips`,
  );
}

function scoringOf(
  card: ModelCard,
  from: 'validation' | 'model',
  { asNorm, vad, pTarget = card.thresholds.pTarget }: EvaluationOptions,
): Scoring {
  const stored = asNorm ? card.asNorm : card;
  const decision = vad === false ? { ...stored, conditions: undefined } : stored;
  return {
    name: asNorm ? 'as-norm' : 'cosine',
    pTarget,
    fitted: decision.unfitted ? undefined : { decision, spoof: card.spoof, from },
  };
}

async function evaluateEmbeddings(file: string, options: EvaluationOptions): Promise<Evaluation> {
  const { trials: list, asNorm, skipBadFiles, pTarget = DEFAULT_P_TARGET } = options;
  if (list === undefined || (options.dataset ?? options.audioRoot ?? options.maxLength))
    throw new InputError(
      '--embeddings goes with --trials, and takes no --dataset, --audio-root or --max-length',
    );
  const model = options.model === undefined ? undefined : await readModel(options);
  const card = model?.card;
  if (asNorm && !card) throw new InputError('--as-norm needs the cohort of a --model');

  const { trials: listed, embedded } = await storedTrials(list, file, { model, skipBadFiles });
  const trials = requireTask(usableTrials(listed, embedded), list, 'the list');
  const scored = await scoreTrials(
    trials,
    embedded,
    card && asNorm ? requireCohort(card) : undefined,
  );
  const hasSpoof = scored.every(({ spoof }) => spoof !== undefined);
  const scoring: Scoring = card
    ? scoringOf(hasSpoof ? card : { ...card, spoof: undefined }, 'model', options)
    : { name: 'cosine', pTarget };
  return { system: file, data: list, scoring, sets: [{ split: 'trials', trials, scored }] };
}

export async function embedTrials(
  model: ModelFile,
  plan: Pick<EvaluationPlan, 'trials' | 'clips' | 'skipBadFiles'>,
  options: EvaluationOptions,
): Promise<Omit<FitData, 'name' | 'trials'>> {
  const { skipBadFiles = plan.skipBadFiles, maxLength, vad = true } = options;
  if (maxLength && maxLength < SAMPLE_RATE / 4)
    throw new InputError(
      `--max-length is in samples, and must be 0 or at least ${SAMPLE_RATE / 4}`,
    );
  const clips = [
    ...new Set([
      ...clipsIn(Object.values(plan.trials).flat()),
      ...Object.values(plan.clips ?? {}).flat(),
    ]),
  ];
  const { seconds } = await withLoader((loader) =>
    requireUsable(loader, clips, { skipBadFiles, vad }),
  );
  const session = await createModelSession(model, {
    ...options,
    device: options.device ?? 'auto',
    forCorpus: true,
  });
  const usable = clips.filter((clip) => seconds.has(clipKey(clip)));
  try {
    const embedded = await embedClips(session, usable, maxLength || Infinity, vad);
    const valid = usableTrials(plan.trials.valid, embedded);
    return {
      embedded,
      augmented: vad ? await embedAugmentedTrials(session, valid, embedded) : undefined,
      altered: model.card.voiceProbes
        ? undefined
        : await embedAlteredCohort(session, valid, embedded, vad),
    };
  } finally {
    await session.release();
  }
}

export async function evaluateModel(
  model: ModelFile,
  options: EvaluationOptions,
  compared = [model],
): Promise<Evaluation> {
  if (options.asNorm) requireCohort(model.card);
  const list = options.trials;

  const plan = planEvaluation(model, compared, options);
  const embeddings = await embedTrials(model, plan, options);
  const { embedded } = embeddings;
  const valid = usableTrials(plan.trials.valid, embedded);
  const { pTarget = model.card.thresholds.pTarget, asNorm } = options;
  const canFit = hasTask(valid, 'speaker');
  const refit = (card: ModelCard): Promise<ModelCard> =>
    fitCard(card, { name: path.basename(plan.data), trials: valid, ...embeddings }, pTarget);
  const fitted = canFit
    ? await refit({ ...model.card, ...(plan.isSynthetic && { synthetic: true }) })
    : model.card;
  const judged = await judgeByDetector(plan, embedded, options);
  const [head, outputs] = [judged?.file.decision ?? fitted.spoof, judged?.embedded ?? embedded];
  const sets: Evaluation['sets'] = [];
  for (const split of plan.reported) {
    const trials = usableTrials(plan.trials[split], outputs);
    // Clips without speakers have no trials.
    if (trials.length > 0 || !plan.clips?.[split])
      requireTask(trials, plan.data, list ? 'the list' : `the ${split} split`);
    const scored =
      trials.length > 0
        ? await scoreTrials(trials, outputs, asNorm ? fitted.cohort : undefined)
        : [];
    const clips = head && scoredClips(trials, outputs, head, plan.clips?.[split]);
    sets.push({ split, trials, scored, clips });
  }
  // A detector that gives no ratio cannot be fused with the speaker score.
  const spoof = head?.isPublished && head.unfitted ? undefined : head;
  const scoring = scoringOf({ ...fitted, spoof }, canFit ? 'validation' : 'model', options);
  const shared = hasRecordedCohort(model)
    ? await withBlendedCohort(fitted, canFit ? refit : undefined)
    : fitted;
  return {
    system: model.location,
    data: plan.data,
    datasets: plan.datasets,
    isSynthetic: plan.isSynthetic || model.card.synthetic,
    scoring,
    sets,
    model: { ...model, fitted: shared },
    compared,
    head,
    detector: judged?.file,
  };
}

export async function evaluate(options: EvaluationOptions): Promise<Evaluation> {
  const { scores, trials, model, dataset, asNorm, pTarget = DEFAULT_P_TARGET } = options;
  if (options.detector && (scores ?? options.embeddings))
    throw new InputError('--detector needs audio, so it does not go with --scores or --embeddings');
  if (!(pTarget > 0 && pTarget < 1)) throw new InputError('--p-target must lie between 0 and 1');
  if (scores === undefined) {
    if (options.validScores ?? options.scoreColumn ?? options.invertScores)
      throw new InputError('--valid-scores, --score-column and --invert-scores go with --scores');
    if (options.audioRoot && !trials) throw new InputError('--audio-root goes with --trials');
    if (options.embeddings !== undefined) return evaluateEmbeddings(options.embeddings, options);
    const models = [await readModel(options)];
    for (const name of options.compare ?? []) models.push(await readModel({ model: name }));
    return evaluateModel(models[0], options, models);
  }
  if (model ?? dataset ?? asNorm ?? options.embeddings)
    throw new InputError('--scores takes no --model, --dataset, --embeddings or --as-norm');
  return evaluateScores(scores, options);
}
