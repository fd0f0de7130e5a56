// The cohort of an older run is its training speakers as they were recorded. It stays in the run's folder.
import path from 'node:path';
import { warn } from '../core/log.js';
import { isFolder } from '../host/files.js';
import { type ModelCard, UNFITTED_AS_NORM } from '../inference/model-card.js';
import type { Model } from '../inference/model.js';
import { blendCohort } from '../scoring/blend-cohort.js';
import { isRun, readRun } from '../store/run-folder.js';

export function hasRecordedCohort({ location, card }: Model): boolean {
  if (card.shareableCohort || card.cohort.length === 0) return false;
  const folder = isFolder(location) ? location : path.dirname(location);
  return isRun(folder) && readRun(folder).dataset !== undefined;
}

/** Blends need thresholds of their own, so with no way to `refit` them the cohort is left out. */
export async function withBlendedCohort(
  card: ModelCard,
  refit?: (card: ModelCard) => Promise<ModelCard>,
): Promise<ModelCard> {
  if (!refit) {
    warn(
      "the run's cohort for AS-Norm is its training speakers' voices, so this copy of the model has none; export gives it blends if the run's validation data is there",
    );
    return { ...card, cohort: [], asNorm: UNFITTED_AS_NORM };
  }
  const { cohort, asNorm } = await refit({ ...card, cohort: blendCohort(card.cohort) });
  return { ...card, cohort, asNorm, shareableCohort: true };
}
