// The stages that improve a model after its last training step, in their order.
import { note } from '../../core/log.js';
import type { StoredWeights } from '../../models/weights.js';
import type { Recipe } from '../recipe/recipe.js';
import { type Companion, companionStage } from './companion.js';
import { flatteningStage } from './flattening.js';
import { lastLayerOutputs, numLastLayerInputs, withIdentityLastLayer } from './last-layer.js';
import { ldaStage, MAX_LDA_INPUTS } from './lda.js';
import type { Activations, Stage, TrainedModel } from './stage.js';
import { whiteningStage } from './whitening.js';

/** Runs a model on the crops that stages are fitted on. */
export type Project = (model: StoredWeights) => Promise<Omit<Activations, 'inputs'>>;

/** The stages of one group are validated together, and all kept or all dropped. */
export function stageGroups(
  { whitening: shrinkage, flattening: power, lda: share }: Recipe,
  { weights }: StoredWeights,
  companion?: Companion,
): Stage[][] {
  const joining = companion ? [companionStage(companion)] : [];
  if (shrinkage === null) return joining.map((stage) => [stage]);

  const numInputs = numLastLayerInputs(weights);
  const isTooWide = numInputs > MAX_LDA_INPUTS;
  if (share > 0 && isTooWide)
    note(
      `the last layer has ${numInputs} inputs, and LDA takes ${MAX_LDA_INPUTS}, so it is left out`,
    );
  const whitening = whiteningStage(shrinkage);
  const flattening = power > 0 ? [flatteningStage(power)] : [];
  const lda = (power: number): Stage[] =>
    share > 0 && !isTooWide ? [ldaStage({ shrinkage, share, power })] : [];

  // Flattening waits for a companion, so that it covers both embeddings.
  const groups = companion
    ? [[whitening, ...lda(0)], joining, flattening]
    : [[whitening, ...flattening, ...lda(power)]];
  return groups.filter((stages) => stages.length > 0);
}

async function activationsFor(
  stages: Stage[],
  model: StoredWeights,
  project: Project,
): Promise<Activations> {
  const needs = stages.map((stage) => stage.needs);
  if (needs.includes('inputs')) {
    const { labels, outputs: inputs } = await project(withIdentityLastLayer(model));
    return { labels, inputs, outputs: lastLayerOutputs(model.weights, inputs) };
  }
  if (needs.includes('outputs')) return { ...(await project(model)), inputs: [] };
  return { labels: [], inputs: [], outputs: [] };
}

/** Applies a group of stages in turn. The network runs over the crops at most once. */
export async function applyStages(
  stages: Stage[],
  model: TrainedModel,
  project: Project,
): Promise<TrainedModel> {
  const activations = await activationsFor(stages, model, project);
  const { config, weights, centres } = stages.reduce((input, stage) => stage.apply(input), {
    ...model,
    activations,
  });
  return { config, weights, centres };
}
