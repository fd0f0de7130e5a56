// The end of a run: the weights to keep, how they compare with the start, and the exported model.
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { note, warn } from '../../core/log.js';
import { withOnnxMetadata } from '../../graph/metadata.js';
import { encodeOnnx } from '../../graph/onnx.js';
import { writeAtomically } from '../../host/files.js';
import { inferenceGraph } from '../../models/network.js';
import { type StoredWeights, type Weights, writeWeights } from '../../models/weights.js';
import { cardMetadata } from '../../inference/model-card.js';
import { RUN_FILES } from '../../store/run-folder.js';
import type { Recipe } from '../recipe/recipe.js';
import { splitWeights } from '../step/layout.js';
import { cardOf } from './card.js';
import { centresName, writeCentres } from './centres.js';
import type { Checkpoint } from './checkpoint.js';
import { readCompanion, withCompanion } from '../postprocess/companion.js';
import { takesDiscriminant, withDiscriminant } from '../postprocess/lda.js';
import { withInference } from './evaluate.js';
import { LAST_LAYER, throughLastLayer, withoutLastLayer } from '../postprocess/last-layer.js';
import type { RunContext } from './context.js';
import { describeValidation, validate, type Validation, whyTooFew } from './validation.js';
import { whitened, type Whitening } from '../postprocess/whitening.js';

export interface Outcome {
  steps: number;
  /** The step whose weights were kept; 0 for those that training started from. */
  bestStep: number;
  /** Their EER in validation. NaN if a model that is fine-tuned or distilled had too few trials. */
  validEer: number;
  /** In fine-tuning, the same for the starting weights. */
  startEer?: number;
  /** True if the thresholds are the starting model's: validation was too small, or only a spoof head was trained. */
  keepsThresholds?: true;
}

interface Candidate {
  stored: StoredWeights;
  validation: Validation;
}

async function ifBetter(
  context: RunContext,
  best: Candidate,
  change: string,
  stored: StoredWeights,
): Promise<Candidate> {
  const { data } = context;
  const validation = await validate(context, stored);
  const helps = validation.validEer <= best.validation.validEer;
  note(
    `${change} takes validation from ${describeValidation(best.validation, data)} to ${describeValidation(validation, data)}, so it is ${helps ? 'kept' : 'dropped'}`,
  );
  return helps ? { stored, validation } : best;
}

async function whitenedWeights(
  context: RunContext,
  stored: StoredWeights,
  settings: Whitening,
): Promise<Weights> {
  const { recipe, batchLoader, cache } = context;
  const [{ shrinkage }, share, centres] = [settings, recipe.lda, centresName(recipe)];
  const project = (model: StoredWeights): ReturnType<typeof batchLoader.project> =>
    withInference(model, context, (session) => batchLoader.project(session, cache));
  if (shrinkage === undefined || !share || !takesDiscriminant(stored.weights)) {
    const { projections, voices } = await project(stored);
    return whitened(stored.weights, projections, voices, settings, centres);
  }
  const { projections: inputs, voices } = await project(withoutLastLayer(stored));
  const projections = throughLastLayer(stored.weights, inputs);
  const weights = whitened(stored.weights, projections, voices, settings, centres);
  return withDiscriminant(weights, inputs, voices, { ...settings, shrinkage, share }, centres);
}

/** Whitens the weights, if validation agrees. */
async function maybeWhitened(
  context: RunContext,
  best: Candidate,
  settings: Whitening,
): Promise<Candidate> {
  if (LAST_LAYER.some((name) => context.trainer.frozen[name])) {
    note('the last layer is frozen, so it is not whitened');
    return best;
  }
  const weights = await whitenedWeights(context, best.stored, settings);
  const change = settings.shrinkage === undefined ? 'flattening' : 'whitening';
  return ifBetter(context, best, change, { ...best.stored, weights });
}

async function maybeWithCompanion(
  context: RunContext,
  best: Candidate,
  companion: NonNullable<Recipe['companion']>,
): Promise<Candidate> {
  const { frontend, model } = context.recipe;
  const other = await readCompanion(companion.model, { frontend, model });
  const { config, weights } = withCompanion(best.stored, other, companion.share);
  // The centres of a loss are directions in the embedding that was trained.
  return ifBetter(context, best, 'the companion', { config, weights: splitWeights(weights).model });
}

/** What the recipe does to the trained weights. Flattening comes last, so that it covers a companion. */
async function refined(context: RunContext, trained: Candidate): Promise<Candidate> {
  const { whitening: shrinkage, flattening, model } = context.recipe;
  const companion = model.companion ? undefined : context.recipe.companion;
  if (shrinkage === null)
    return companion ? maybeWithCompanion(context, trained, companion) : trained;
  if (!companion) return maybeWhitened(context, trained, { shrinkage, flattening });
  const alone = await maybeWhitened(context, trained, { shrinkage });
  const joined = await maybeWithCompanion(context, alone, companion);
  return flattening ? maybeWhitened(context, joined, { flattening }) : joined;
}

export async function finishRun(
  context: RunContext,
  { progress, bestWeights }: Omit<Checkpoint, 'state'>,
): Promise<Outcome> {
  const { folder, recipe, data, trainer, batchLoader, init, teacher } = context;
  const { best, start, step: steps } = progress;
  if (!best)
    throw new InputError(
      `${folder}: stopped at step ${steps} before any validation; resume it with more steps`,
    );
  if (best.step > 0) note(`keeping the weights of step ${best.step}`);
  else warn('no step did better in validation than the starting weights, so those are kept');

  const tooFew = whyTooFew(data);
  const fitsNothing = Boolean(tooFew && (init ?? teacher));
  const trained = {
    stored: {
      config: { frontend: recipe.frontend, model: recipe.model },
      weights: { ...trainer.frozen, ...bestWeights },
    },
    validation: best,
  };
  // Whitening or a companion would move the scores from under thresholds that are kept.
  const { stored, validation } = fitsNothing ? trained : await refined(context, trained);
  const { config } = stored;
  const { model: weights, losses } = splitWeights(stored.weights);
  writeWeights(path.join(folder, RUN_FILES.weights), { config, weights });
  const centres = losses[centresName(recipe) ?? ''];
  if (centres) writeCentres(folder, centres, batchLoader.classes);

  const { card, source } = await cardOf(context, { config, weights }, !fitsNothing);
  writeAtomically(
    path.join(folder, RUN_FILES.model),
    await withOnnxMetadata(encodeOnnx(inferenceGraph({ config, weights })), cardMetadata(card)),
  );

  const outcome = {
    steps,
    bestStep: best.step,
    ...(source === 'start' && { keepsThresholds: true as const }),
  };
  if (fitsNothing) {
    warn(
      `${tooFew}. So nothing shows whether training helped or harmed, and ${source === 'start' ? "the starting model's thresholds are kept" : 'the thresholds are placeholders'}; check the model on more speakers with: voxmetric analytics`,
    );
    return { ...outcome, validEer: NaN };
  }
  if (source === 'start')
    note("the embeddings are the starting model's, so its thresholds are kept");
  if (tooFew) warn(`${tooFew}, so the validation EER and the thresholds are unreliable`);
  if (start)
    note(
      `validation before: ${describeValidation(start, data)}; after: ${describeValidation(validation, data)}`,
    );
  return { ...outcome, validEer: validation.validEer, startEer: start?.validEer };
}
