// The end of a run: post-processing of the best weights, and the exported model.
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { note, warn } from '../../core/log.js';
import { scoreRows } from '../../evaluation/analytics.js';
import { clipsIn } from '../../evaluation/score-trials.js';
import { writeCsv } from '../../formats/text/csv.js';
import { withOnnxMetadata } from '../../graph/metadata.js';
import { encodeOnnx } from '../../graph/onnx.js';
import { writeAtomically } from '../../host/files.js';
import { cardMetadata } from '../../inference/model-card.js';
import { inferenceGraph, weightSpecs } from '../../models/network.js';
import { writeWeights } from '../../models/weights.js';
import { eachDataset } from '../../store/dataset-ref.js';
import { RUN_FILES } from '../../store/run-folder.js';
import { LAST_LAYER } from '../postprocess/last-layer.js';
import { applyStages, type Project, stageGroups } from '../postprocess/pipeline.js';
import type { TrainedModel } from '../postprocess/stage.js';
import { modelConfigOf } from '../recipe/recipe.js';
import { withFittedHead } from '../spoof/with-head.js';
import { splitWeights } from '../step/layout.js';
import { createCard } from './card.js';
import { centresName, writeCentres } from './centres.js';
import type { TrainingRecord, Validation } from './checkpoint.js';
import type { RunContext } from './context.js';
import { withInference } from './evaluate.js';
import { writeReport } from './report.js';
import type { Outcome } from './result.js';
import { describeValidation, validate, whyTooFewTrials } from './validation.js';

interface Validated {
  model: TrainedModel;
  validation: Validation;
}

/** Applies each group of stages, and keeps it unless it raises the validation EER. */
async function postprocess(context: RunContext, trained: Validated): Promise<Validated> {
  const { recipe, data, trainer, batchLoader, featureCache, companion } = context;
  if (LAST_LAYER.some((name) => trainer.frozen[name])) {
    if (recipe.whitening) note('the last layer is frozen, so it is not whitened');
    return trained;
  }
  const project: Project = (model) =>
    withInference(model, context, (session) => batchLoader.project(session, featureCache));
  let best = trained;
  for (const stages of stageGroups(recipe, trained.model, companion)) {
    const model = await applyStages(stages, best.model, project);
    const validation = await validate(context, model);
    const isKept = validation.validEer <= best.validation.validEer;
    note(
      `${stages[0].name} takes validation from ${describeValidation(best.validation, data)} to ${describeValidation(validation, data)}, so it is ${isKept ? 'kept' : 'dropped'}`,
    );
    if (isKept) best = { model, validation };
  }
  return best;
}

const keepsEmbeddings = ({ recipe, trainer }: RunContext): boolean =>
  weightSpecs(recipe, true).every(({ name }) => trainer.frozen[name]);

/** On fakes, a head that is fitted through channels first replaces the one of the steps. */
async function withCard(
  context: RunContext,
  trained: Validated,
  canFit: boolean,
): Promise<Validated & Awaited<ReturnType<typeof createCard>>> {
  const { recipe, data, dataset, loader, engine } = context;
  if (!recipe.deepfake?.channels)
    return { ...trained, ...(await createCard(context, trained.model, canFit)) };
  const { model, decision, pooledCache } = await withFittedHead(trained.model, {
    recipe,
    loader,
    engine,
    skipBadFiles: dataset.skipBadFiles,
    train: data.forHead,
    heldOut: data.isHeldOut ? [...new Set(clipsIn(data.trials))] : [],
    hasLearnt: !keepsEmbeddings(context),
  });
  const fitted = { ...context, pooledCache };
  try {
    const validation = await validate(fitted, model);
    return { model, validation, ...(await createCard(fitted, model, canFit, decision)) };
  } finally {
    await pooledCache.release();
  }
}

export async function finishRun(
  context: RunContext,
  { progress, bestWeights }: TrainingRecord,
): Promise<Outcome> {
  const { folder, recipe, data, trainer, batchLoader, init, teacher } = context;
  const { best, start, step: steps } = progress;
  if (!best)
    throw new InputError(
      `${folder}: stopped at step ${steps} before any validation; resume it with more steps`,
    );
  const isHeadOnly = Boolean(recipe.deepfake?.channels) && keepsEmbeddings(context);
  if (isHeadOnly) note('fitting a spoof head to the starting model, which stays as it is');
  else if (best.step > 0) note(`keeping the weights of step ${best.step}`);
  else warn('no step did better in validation than the starting weights, so those are kept');

  const tooFew = whyTooFewTrials(data);
  const canFit = !(tooFew && (init ?? teacher));
  const { model: network, losses } = splitWeights({ ...trainer.frozen, ...bestWeights });
  const trained = {
    model: {
      config: modelConfigOf(recipe),
      weights: network,
      centres: losses[centresName(recipe) ?? ''],
    },
    validation: best,
  };
  // Post-processing changes the scores, so it needs thresholds that are fitted afterwards.
  const processed = canFit ? await postprocess(context, trained) : trained;
  const { model, validation, card, source, scored } = await withCard(context, processed, canFit);
  writeWeights(path.join(folder, RUN_FILES.weights), model);
  if (model.centres) writeCentres(folder, model.centres, batchLoader.sizes.classes);

  const fitted = { decision: card, spoof: card.spoof, from: 'validation' as const };
  writeCsv(
    path.join(folder, RUN_FILES.scores),
    scoreRows({ fitted }, { scored, trials: data.trials }),
  );
  writeAtomically(
    path.join(folder, RUN_FILES.model),
    await withOnnxMetadata(encodeOnnx(inferenceGraph(model)), cardMetadata(card)),
  );

  await writeReport(
    context,
    { ...progress, best: { ...validation, step: best.step } },
    'The run has finished.',
  );

  const outcome = {
    steps,
    ...(steps < batchLoader.sizes.steps && { stoppedEarly: true as const }),
    bestStep: best.step,
    ...(isHeadOnly && { headOnly: true as const }),
    ...(source === 'start' && { keepsThresholds: true as const }),
  };
  if (!canFit) {
    warn(
      `${tooFew}. So nothing shows whether training helped or harmed, and ${source === 'start' ? "the starting model's thresholds are kept" : 'the thresholds are placeholders'}; check the model by giving analytics a --dataset with more speakers`,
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
  const byDataset = validation.datasetEers?.flatMap((validEer, i) => {
    const [{ name }, startEer] = [eachDataset(context.dataset)[i], start?.datasetEers?.[i]];
    return validEer === null ? [] : { dataset: name, validEer, startEer: startEer ?? undefined };
  });
  return { ...outcome, validEer: validation.validEer, startEer: start?.validEer, byDataset };
}
