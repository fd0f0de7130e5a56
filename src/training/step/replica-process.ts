// The process behind a `RemoteReplica`. Its first message holds the frozen weights. It answers each
// later one in turn, and ends with its parent.
import { messageOf } from '../../core/errors.js';
import type { NdArray } from '../../core/vectors.js';
import { download } from '../../engine/compile.js';
import { dispose, type EngineOptions } from '../../engine/program.js';
import type { Weights } from '../../models/weights.js';
import { layoutOf } from './layout.js';
import { createObjective } from '../losses/objective.js';
import type { Recipe } from '../recipe/recipe.js';
import { type Arrays, LocalReplica } from './replica.js';

export interface ReplicaOrder {
  recipe: Recipe;
  voices: number;
  options: EngineOptions;
}

export type Request =
  { parameters: NdArray; chunks: Arrays[] } | { dOutputs: NdArray[]; sum?: NdArray };

const { recipe, voices, options } = JSON.parse(process.argv[2]) as ReplicaOrder;
const objective = createObjective(recipe, voices);
const frozen: Weights = {};
const replica = new LocalReplica(
  { config: recipe, layout: layoutOf(recipe, objective), objective, frozen },
  options,
);

async function answer(request: Request): Promise<unknown> {
  if ('chunks' in request) return replica.embed(request.parameters, request.chunks);
  const gradient = await replica.backpropagate(request.dOutputs, request.sum);
  const copied = await download({ gradient }, options);
  dispose([gradient]);
  return copied.gradient;
}

function reply(request: Request): void {
  // The parent may be gone by now, and the callback keeps that from being thrown.
  const send = (message: object): unknown =>
    process.send?.(message, undefined, undefined, () => undefined);
  answer(request).then(
    (result) => send({ result }),
    (error: unknown) => send({ fault: messageOf(error) }),
  );
}

process.on('disconnect', () => process.exit());
process.once('message', (weights: Weights) => {
  Object.assign(frozen, weights);
  process.on('message', reply);
});
