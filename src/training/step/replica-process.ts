// The process behind a `RemoteReplica`. Its first message holds the frozen weights. It answers each
// later one in turn, and ends with its parent.
import { messageOf } from '../../core/errors.js';
import { withPlugins } from '../../host/plugins.js';
import type { NdArray } from '../../core/vectors.js';
import { type CompileOptions, download } from '../../nn/compile.js';
import { dispose } from '../../runtime/session.js';
import type { Weights } from '../../models/weights.js';
import type { NetworkInputs } from '../data/batch.js';
import { layoutOf } from './layout.js';
import { createObjective } from '../losses/objective.js';
import type { Recipe } from '../recipe/recipe.js';
import { LocalReplica } from './replica.js';

export interface ReplicaOrder {
  recipe: Recipe;
  voices: number;
  options: CompileOptions;
  /** The files that the user named. */
  plugins: string[];
}

export type Request =
  { parameters: NdArray; chunks: NetworkInputs[] } | { dOutputs: NdArray[]; sum?: NdArray };

const { recipe, voices, options, plugins } = JSON.parse(process.argv[2]) as ReplicaOrder;
const frozen: Weights = {};
let replica: LocalReplica | undefined;

async function answer(request: Request): Promise<unknown> {
  if (!replica) {
    const objective = createObjective(recipe, voices);
    const setup = { config: recipe, layout: layoutOf(recipe, objective), objective, frozen };
    replica = new LocalReplica(setup, options);
  }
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
  withPlugins(plugins, () => answer(request)).then(
    (result) => send({ result }),
    (error: unknown) => send({ fault: messageOf(error) }),
  );
}

process.on('disconnect', () => process.exit());
process.once('message', (weights: Weights) => {
  Object.assign(frozen, weights);
  process.on('message', reply);
});
