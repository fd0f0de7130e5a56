// The process behind a `RemoteReplica`. It answers each message in turn, and ends with its parent.
import { messageOf } from '../core/errors.js';
import type { NdArray } from '../core/vectors.js';
import { download } from '../engine/compile.js';
import { dispose, type EngineOptions } from '../engine/program.js';
import { createObjective } from './losses/objective.js';
import type { Recipe } from './recipe.js';
import { type Arrays, LocalReplica } from './replica.js';
import { layoutOf } from './step.js';

export interface ReplicaOrder {
  recipe: Recipe;
  voices: number;
  options: EngineOptions;
}

export type Request =
  { parameters: NdArray; chunks: Arrays[] } | { dOutputs: NdArray[]; sum?: NdArray };

const { recipe, voices, options } = JSON.parse(process.argv[2]) as ReplicaOrder;
const objective = createObjective(recipe, voices);
const replica = new LocalReplica(
  { config: recipe, layout: layoutOf(recipe, objective), objective },
  options,
);

async function answer(request: Request): Promise<unknown> {
  if ('chunks' in request) return replica.embed(request.parameters, request.chunks);
  const gradient = await replica.backpropagate(request.dOutputs, request.sum);
  const copied = await download({ gradient }, options);
  dispose([gradient]);
  return copied.gradient;
}

process.on('disconnect', () => process.exit());
process.on('message', (request: Request) => {
  // The parent may be gone by now, and the callback keeps that from being thrown.
  const send = (reply: object): unknown =>
    process.send?.(reply, undefined, undefined, () => undefined);
  answer(request).then(
    (result) => send({ result }),
    (error: unknown) => send({ fault: messageOf(error) }),
  );
});
