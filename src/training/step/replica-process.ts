// The process behind a `RemoteReplica`.
import type { NdArray } from '../../core/vectors.js';
import { runtime } from '../../host/engine/runtime.js';
import { withPlugins } from '../../host/plugins.js';
import { serveRpc } from '../../host/rpc.js';
import type { Weights } from '../../models/weights.js';
import type { CompileOptions } from '../../nn/compile.js';
import { dispose, download, type Value, vector } from '../../runtime/session.js';
import type { NetworkInputs } from '../data/batch.js';
import { type Collectives, joinNccl } from '../distributed/collectives.js';
import { createObjective } from '../losses/objective.js';
import type { Recipe } from '../recipe/recipe.js';
import { layoutOf } from './layout.js';
import { LocalReplica } from './replica.js';

export interface ReplicaConfig {
  recipe: Recipe;
  numClasses: number;
  options: CompileOptions & { device: string };
  /** The files that the user named. */
  plugins: string[];
}

let config: ReplicaConfig;
let replica: LocalReplica;
let nccl: Collectives;
/** Vectors of the weights' length. They stay on the device, if it can hold any. */
const held = {} as Record<'parameters' | 'gradient' | 'zeros', Value>;

function hold(name: keyof typeof held, value: Value): void {
  if (held[name]) dispose([held[name]]);
  held[name] = value;
}

const uploadZeros = (length: number): Promise<Value> =>
  runtime.upload(vector(new Float32Array(length)), replica.device);

const functions = {
  init(given: ReplicaConfig, frozen: Weights): Promise<void> {
    const { recipe, numClasses, options, plugins } = (config = given);
    return withPlugins(plugins, () => {
      const objective = createObjective(recipe, numClasses);
      const setup = { config: recipe, layout: layoutOf(recipe, objective), objective, frozen };
      replica = new LocalReplica(setup, options);
    });
  },

  setParameters: async (array: NdArray) =>
    hold('parameters', await runtime.upload(array, replica.device)),

  embed: (chunks: NetworkInputs[]) =>
    withPlugins(config.plugins, () => replica.embed(held.parameters, chunks)),

  backpropagate: (dOutputs: NdArray[]) =>
    withPlugins(config.plugins, async () => {
      const [length] = held.parameters.shape;
      // A small batch may leave this replica no chunk.
      if (dOutputs.length === 0) return hold('gradient', await uploadZeros(length));
      held.zeros ??= await uploadZeros(length);
      hold('gradient', await replica.backpropagate(dOutputs, held.zeros, true));
    }),

  gradient: () => download(held.gradient),

  join: (id: number[], rank: number, size: number) =>
    void (nccl = joinNccl(replica.device, id, rank, size)),

  /** Takes the parameters of rank 0. */
  async broadcast(length: number): Promise<void> {
    if (held.parameters?.shape[0] !== length) hold('parameters', await uploadZeros(length));
    nccl.broadcast(held.parameters);
  },

  allReduce: (name: keyof typeof held) => nccl.allReduce(held[name]),
};

export type ReplicaFunctions = typeof functions;

serveRpc(functions);
