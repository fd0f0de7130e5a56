// The end of a run: the weights to keep, how they compare with the start, and the exported model.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { note, warn } from '../../core/log.js';
import { readOnnxMetadata, withOnnxMetadata } from '../../formats/onnx/onnx.js';
import { readOnnxModel } from '../../inference/model-file.js';
import { writeAtomically } from '../../io/files.js';
import { type StoredWeights, writeWeights } from '../../models/weights.js';
import { cardMetadata, type ModelCard, readCard, unfittedCard } from '../../runs/model-card.js';
import { RUN_FILES } from '../../runs/run-folder.js';
import { splitWeights } from '../step/layout.js';
import { centresName, writeCentres } from './centres.js';
import type { Checkpoint } from './checkpoint.js';
import { exportedModel, withInference } from './evaluate.js';
import type { Session } from './session.js';
import { fileOfInit } from './start.js';
import { describeValidation, validate, type Validation, whyTooFew } from './validation.js';
import { LAST_LAYER, whitened } from './whitening.js';

export interface Outcome {
  steps: number;
  /** The step whose weights were kept; 0 for those that training started from. */
  bestStep: number;
  /** Their EER in validation. NaN if a model that is fine-tuned or distilled had too few trials. */
  validEer: number;
  /** In fine-tuning, the same for the starting weights. */
  startEer?: number;
  /** True if validation was too small, so that the thresholds are those of the starting model. */
  keepsThresholds?: true;
}

interface Candidate {
  stored: StoredWeights;
  validation: Validation;
}

/** Whitens the weights, if the recipe asks for it and validation agrees. */
async function maybeWhitened(session: Session, best: Candidate): Promise<Candidate> {
  const { recipe, batchLoader, data, engine, trainer } = session;
  if (recipe.whitening === null) return best;
  if (LAST_LAYER.some((name) => trainer.frozen[name])) {
    note('the last layer is frozen, so it is not whitened');
    return best;
  }
  const { projections, voices } = await withInference(best.stored, engine, (program) =>
    batchLoader.project(program),
  );
  const weights = whitened(
    best.stored.weights,
    projections,
    voices,
    recipe.whitening,
    centresName(recipe),
  );
  const stored = { ...best.stored, weights };
  const validation = await validate(session, stored);
  const helps = validation.validEer <= best.validation.validEer;
  note(
    `whitening takes validation from ${describeValidation(best.validation, data)} to ${describeValidation(validation, data)}, so it is ${helps ? 'kept' : 'dropped'}`,
  );
  return helps ? { stored, validation } : best;
}

/** The card of the model that is fine-tuned, if its scores are of the same kind as the new one's. */
async function startingCard({ init, recipe }: Session): Promise<ModelCard | undefined> {
  let file: string;
  try {
    file = fileOfInit(init as string, RUN_FILES.model);
  } catch {
    return undefined; // A resumed run does not need it to be there.
  }
  const card = fs.existsSync(file) ? (await readOnnxModel(file)).card : undefined;
  return card?.config?.model.softplus === recipe.model.softplus ? card : undefined;
}

/** The model with the decisions of `lender` in place of its own, or else with its own marked as placeholders. */
function withThresholdsOf(model: Uint8Array, lender: ModelCard | undefined): Uint8Array {
  const own = readCard(readOnnxMetadata(model), RUN_FILES.model);
  const { config, cohort, spoof, thresholds } = own;
  const placeholders = unfittedCard(thresholds.eer);
  // AS-Norm's rest on the cohort, which is new.
  const card = { ...(lender ?? placeholders), config, cohort, spoof, asNorm: placeholders.asNorm };
  return withOnnxMetadata(model, cardMetadata(card));
}

export async function finishRun(
  session: Session,
  { progress, bestWeights }: Omit<Checkpoint, 'state'>,
): Promise<Outcome> {
  const { folder, recipe, data, trainer, batchLoader, engine, init, teacher } = session;
  const { best, start, step: steps } = progress;
  if (!best)
    throw new InputError(
      `${folder}: stopped at step ${steps} before any validation; resume it with more steps`,
    );
  if (best.step > 0) note(`keeping the weights of step ${best.step}`);
  else warn('no step did better in validation than the starting weights, so those are kept');

  const tooFew = whyTooFew(data);
  const fitsNothing = Boolean(tooFew && (init ?? teacher));
  const config = { frontend: recipe.frontend, model: recipe.model };
  const trained = {
    stored: { config, weights: { ...trainer.frozen, ...bestWeights } },
    validation: best,
  };
  // Whitening would move the scores from under thresholds that are kept.
  const { stored, validation } = fitsNothing ? trained : await maybeWhitened(session, trained);
  const { model: weights, losses } = splitWeights(stored.weights);
  writeWeights(path.join(folder, RUN_FILES.weights), { config, weights });
  const centres = losses[centresName(recipe) ?? ''];
  if (centres) writeCentres(folder, centres, batchLoader.classes);

  const model = await exportedModel({ config, weights }, data, recipe, engine);
  const lender = fitsNothing && init ? await startingCard(session) : undefined;
  writeAtomically(
    path.join(folder, RUN_FILES.model),
    fitsNothing ? withThresholdsOf(model, lender) : model,
  );

  const outcome = { steps, bestStep: best.step };
  if (fitsNothing) {
    warn(
      `${tooFew}. So nothing shows whether training helped or harmed, and ${lender ? "the starting model's thresholds are kept" : 'the thresholds are placeholders'}; check the model on more speakers with: voxmetric analytics`,
    );
    return { ...outcome, validEer: NaN, ...(lender && { keepsThresholds: true }) };
  }
  if (tooFew) warn(`${tooFew}, so the validation EER and the thresholds are unreliable`);
  if (start)
    note(
      `validation before: ${describeValidation(start, data)}; after: ${describeValidation(validation, data)}`,
    );
  return { ...outcome, validEer: validation.validEer, startEer: start?.validEer };
}
