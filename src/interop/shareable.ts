// A model as it may leave its run folder.
import { InputError } from '../core/errors.js';
import { note } from '../core/log.js';
import { evaluateModel } from '../evaluation/evaluation.js';
import { hasRecordedCohort, withBlendedCohort } from '../evaluation/recorded-cohort.js';
import type { ModelCard } from '../inference/model-card.js';
import type { ModelFile } from '../node/model-file.js';

/** The model's own card, unless its cohort has to be blended. Only AS-Norm's thresholds then change. */
export async function shareableCard(model: ModelFile): Promise<ModelCard> {
  if (!hasRecordedCohort(model)) return model.card;
  note("blending the run's cohort, and fitting AS-Norm's thresholds on its validation split");
  try {
    const evaluation = await evaluateModel(model, { splits: ['valid'], device: 'cpu' });
    const { cohort, asNorm, shareableCohort } = evaluation.model?.fitted as ModelCard;
    return { ...model.card, cohort, asNorm, shareableCohort };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return withBlendedCohort(model.card);
  }
}
