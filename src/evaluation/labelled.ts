// Fits a model to every speaker of a data set, and measures that fit by cross-validation.
import path from 'node:path';
import { groupBy } from '../core/collections.js';
import { InputError } from '../core/errors.js';
import { note } from '../core/log.js';
import { locateDataset, readDataset } from '../corpus/dataset.js';
import { clipKey, SPLITS } from '../corpus/manifest.js';
import { recogniser } from '../corpus/seen-speakers.js';
import { limitManifest } from '../corpus/splits.js';
import { isSynthetic } from '../corpus/synthetic-marker.js';
import type { Trial } from '../corpus/trials/trial-list.js';
import type { ModelCard } from '../inference/model-card.js';
import type { ModelFile } from '../node/model-file.js';
import { cllr } from '../scoring/metrics.js';
import { boundsOf } from '../scoring/ratio.js';
import { type CrossValidation, crossValidate } from './cross-validation.js';
import { embedTrials, type EvaluationOptions, usableTrials } from './evaluation.js';
import { withFar } from './far-threshold.js';
import { asOrdinary, fitCard, fitThresholds } from './fit.js';
import { hasRecordedCohort } from './recorded-cohort.js';
import { blendCohort } from '../scoring/blend-cohort.js';
import { clipsIn, type ScoredTrial, scoreTrials } from './score-trials.js';
import { calibrationDataOf, MIN_SPEAKERS, supportOf } from './support.js';
import { splitTrials } from './trials.js';

export interface PopulationOptions extends Pick<
  EvaluationOptions,
  | 'dataRoot'
  | 'layout'
  | 'layoutOptions'
  | 'pathPattern'
  | 'limits'
  | 'skipBadFiles'
  | 'vad'
  | 'device'
  | 'threads'
> {
  /** A name such as `LibriSpeech.genuine`, or the path of a folder or manifest. */
  dataset: string;
  /** The share of strangers that the default threshold accepts. */
  far?: number;
}

export interface LabelledFit extends Omit<CrossValidation, 'llrs'> {
  recordings: number;
  speakers: number;
  targets: number;
  nontargets: number;
  cllr: number;
}

/** Rates are only estimated where this many errors are expected. */
export const MIN_ERRORS = 3;

function requireEnough(trials: Trial[], { dataset, far }: PopulationOptions): void {
  const byLabel = groupBy(trials, ({ label }) => label);
  const speakers = new Set(byLabel.get('target')?.map(({ reference }) => reference.speaker)).size;
  if (speakers < MIN_SPEAKERS)
    throw new InputError(
      `${dataset}: has ${speakers} speakers with two recordings or more, too few to fit or to measure anything; at least ${MIN_SPEAKERS} are needed, and thirty are better. For recordings that are not sorted by speaker, add --unlabelled`,
    );
  const nontargets = byLabel.get('nontarget')?.length ?? 0;
  if (far !== undefined && far * nontargets < MIN_ERRORS)
    throw new InputError(
      `${dataset}: its ${nontargets} non-target trials are too few for --far ${far}, which needs ${Math.ceil(MIN_ERRORS / far)}`,
    );
}

/** The model's training speakers score better than anyone else would. */
function withoutTrained(trials: Trial[], { seen }: ModelCard, location: string): Trial[] {
  if (!seen) return trials;
  const seenIn = recogniser(seen, location);
  const speakers = groupBy(new Set(clipsIn(trials)), ({ speaker }) => speaker);
  const trained = new Set(
    [...speakers].flatMap(([speaker, own]) => (seenIn(own) === 'train' ? speaker : [])),
  );
  if (trained.size > 0)
    note(`the model trained on ${trained.size} of these speakers, so they are left out`);
  return trials.filter(
    ({ reference, question }) => !trained.has(reference.speaker) && !trained.has(question.speaker),
  );
}

export async function fitLabelled(
  model: ModelFile,
  options: PopulationOptions,
): Promise<{ card: ModelCard; fit: LabelledFit }> {
  const ref = locateDataset(options);
  const full = readDataset(ref, { holdsOut: false });
  const kept = limitManifest(full, options.limits ?? {});
  const settings = { vocodedIsGenuine: model.card.spoof?.vocoded === 'positive' };
  const listed = withoutTrained(
    SPLITS.flatMap((split) => splitTrials(full, kept, split, settings)),
    model.card,
    ref.location,
  );
  requireEnough(listed, options);
  const embeddings = await embedTrials(model, { trials: { valid: listed } }, options);
  const trials = usableTrials(listed, embeddings.embedded);
  requireEnough(trials, options);

  const name = path.basename(ref.name);
  const fitted = await fitCard(
    {
      ...model.card,
      ...(hasRecordedCohort(model) && {
        cohort: blendCohort(model.card.cohort),
        shareableCohort: true,
      }),
      ...(isSynthetic(ref.location) && { synthetic: true }),
    },
    { name, trials, ...embeddings },
    model.card.thresholds.pTarget,
  );
  const genuine = trials.filter(({ label }) => label !== 'spoof');
  const scored = await scoreTrials(genuine, embeddings.embedded);
  const { conditions, voiceProbes } = fitted;
  const { llrs, ...validation } = crossValidate(scored, (others: ScoredTrial[]) =>
    withFar(
      { ...fitThresholds(asOrdinary(others, voiceProbes)), conditions, voiceProbes },
      others,
      options.far,
    ),
  );
  const support = supportOf(llrs, scored);
  const [lower, upper] = boundsOf(support);
  const [targets, nontargets] = [llrs.targets, llrs.nontargets].map((side) =>
    side.map((llr) => Math.max(lower, Math.min(upper, llr))),
  );
  const calibrationData = calibrationDataOf(name, { targets, nontargets }, scored);
  const { cohort } = fitted;
  const asNorm =
    cohort.length > 0
      ? withFar(fitted.asNorm, await scoreTrials(genuine, embeddings.embedded, cohort), options.far)
      : fitted.asNorm;
  return {
    card: { ...withFar(fitted, scored, options.far), ...support, calibrationData, asNorm },
    fit: {
      recordings: new Set(Array.from(clipsIn(genuine), clipKey)).size,
      speakers: calibrationData.speakers,
      targets: targets.length,
      nontargets: nontargets.length,
      cllr: cllr({ targets, nontargets }),
      ...validation,
    },
  };
}
