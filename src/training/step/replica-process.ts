// The process behind a `RemoteReplica`.
import type { NdArray } from '../../core/vectors.js';
import { withPlugins } from '../../host/plugins.js';
import { serveRpc } from '../../host/rpc.js';
import type { Weights } from '../../models/weights.js';
import type { CompileOptions } from '../../nn/compile.js';
import { dispose, download } from '../../runtime/session.js';
import type { NetworkInputs } from '../data/batch.js';
import { createObjective } from '../losses/objective.js';
import type { Recipe } from '../recipe/recipe.js';
import { layoutOf } from './layout.js';
import { LocalReplica } from './replica.js';

export interface ReplicaConfig {
  recipe: Recipe;
  numClasses: number;
  options: CompileOptions;
  /** The files that the user named. */
  plugins: string[];
}

let config: ReplicaConfig;
let replica: LocalReplica;

const functions = {
  init(given: ReplicaConfig, frozen: Weights): Promise<void> {
    const { recipe, numClasses, options, plugins } = (config = given);
    return withPlugins(plugins, () => {
      const objective = createObjective(recipe, numClasses);
      const setup = { config: recipe, layout: layoutOf(recipe, objective), objective, frozen };
      replica = new LocalReplica(setup, options);
    });
  },

  embed: (parameters: NdArray, chunks: NetworkInputs[]) =>
    withPlugins(config.plugins, () => replica.embed(parameters, chunks)),

  backpropagate: (dOutputs: NdArray[], sum?: NdArray) =>
    withPlugins(config.plugins, async () => {
      const gradient = await replica.backpropagate(dOutputs, sum);
      const copied = await download(gradient);
      dispose([gradient]);
      return copied;
    }),
};

export type ReplicaFunctions = typeof functions;

serveRpc(functions);
