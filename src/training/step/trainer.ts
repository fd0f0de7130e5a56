// Holds the training state, on the device if it can, and takes steps.
import { availableParallelism } from 'node:os';
import { mapValues } from '../../core/collections.js';
import { messageOf } from '../../core/errors.js';
import { causeOf } from '../../host/engine/cause.js';
import { activePlugins } from '../../host/plugins.js';
import { meanVector, type NdArray, scaled } from '../../core/vectors.js';
import type { CompileOptions } from '../../nn/compile.js';
import { momentNames, stepScalars } from '../optim/optimizer.js';
import {
  dispose,
  download,
  type EngineOptions,
  type Value,
  vector,
} from '../../runtime/session.js';
import { createGradientSum, type GradientSum } from '../distributed/gradient-sum.js';
import type { ProcessGroup } from '../distributed/process-group.js';
import { initialWeights, pack, unpack, type Weights } from '../../models/weights.js';
import type { Batch } from '../data/batch.js';
import {
  type BatchGradient,
  type BatchResult,
  chunkedGradient,
  wholeGradient,
} from './batch-gradient.js';
import { type Layout, layoutOf, parameterGroups, splitWeights } from './layout.js';
import { type BatchMeasures, createObjective, type Objective } from '../losses/objective.js';
import type { Recipe } from '../recipe/recipe.js';
import { prefetched } from './prefetch.js';
import { RemoteReplica } from './remote-replica.js';
import { ReplicaGroup } from './replica-group.js';
import { type Arrays, LocalReplica } from './replica.js';
import { averagingRateAt } from './schedule.js';
import { type State, type Update, updateInPlace, updateOnDevice } from './update.js';

export interface StepResult {
  loss: number;
  spread: number;
  gradientNorm: number;
  /** For each batch. */
  measures: BatchMeasures[];
}

interface TrainerOptions extends EngineOptions, Pick<CompileOptions, 'isGpuOnly'> {
  /** Several devices to split each batch over. The first holds the state. */
  devices?: string[];
  /** The processes of a distributed run, which each take a shard of the batch. */
  processGroup?: ProcessGroup;
}

/** Rank 0 broadcasts its state every so many steps, as different CPUs round differently. */
const BROADCAST_EVERY = 100;

/** The update may overwrite the state, so what goes in or out is a copy. */
const copied = (arrays: Arrays): Arrays =>
  mapValues(arrays, ({ shape, data }) => ({ shape, data: new Float32Array(data) }));

function adviseChunks(error: unknown): never {
  if (!/exceeds the max buffer size|out of memory|Failed to allocate/i.test(messageOf(error)))
    throw error;
  throw new Error(
    `the batch does not fit the device (${causeOf(error)}); take it in smaller chunks with --chunk-size`,
    { cause: error },
  );
}

async function copiedToHost(state: State): Promise<Arrays> {
  const arrays: Arrays = {};
  for (const [name, value] of Object.entries(state)) arrays[name] = await download(value);
  return copied(arrays);
}

export class Trainer {
  /** The weights that training leaves alone. They are no part of the state. */
  readonly frozen: Weights;
  private state: State;
  private readonly engine: EngineOptions;
  private readonly objective: Objective;
  private readonly layout: Layout;
  private readonly processGroup?: ProcessGroup;
  private gradientSum?: GradientSum;
  private readonly takesWholeBatches: boolean;
  private readonly gradient: BatchGradient;
  private readonly update: Update;

  /** Weights that are not in `start` are drawn from the seed. */
  constructor(
    private readonly recipe: Recipe,
    numClasses: number,
    start: Weights = {},
    { devices, processGroup, ...options }: TrainerOptions = {},
  ) {
    const objective = (this.objective = createObjective(recipe, numClasses));
    const layout = (this.layout = layoutOf(recipe, objective));
    const uninitialised = Object.values(layout)
      .flat()
      .filter(({ name }) => !start[name]);
    const weights = { ...initialWeights(uninitialised, recipe.seed), ...start };
    const frozen = (this.frozen = Object.fromEntries(
      layout.frozen.map(({ name }) => [name, weights[name]]),
    ));
    const [parameters, statistics] = [layout.parameters, layout.statistics].map((specs) =>
      vector(specs.length > 0 ? pack(specs, weights) : new Float32Array(1)),
    );
    this.state = { parameters, statistics };
    for (const name of momentNames(recipe.optimizer))
      this.state[name] = vector(new Float32Array(parameters.data.length));
    if (recipe.optimizer.averaging > 0)
      Object.assign(
        this.state,
        copied({ averageParameters: parameters, averageStatistics: statistics }),
      );

    this.processGroup = processGroup;
    const engine = (this.engine = devices ? { ...options, device: devices[0] } : options);
    const { chunkClips, accumulation } = recipe.batch;
    const setup = { config: recipe, layout, objective, frozen, weight: 1 / accumulation };
    const threads = Math.ceil((options.threads ?? availableParallelism()) / (devices?.length ?? 1));
    const { precision } = recipe;
    const withPrecision = { ...engine, ...(devices && { threads }), precision, isReplayed: true };
    const plugins = activePlugins().flatMap(({ file }) => file ?? []);
    const remotes = devices?.slice(1).map(
      (device) =>
        new RemoteReplica(
          {
            recipe,
            numClasses,
            options: { device, threads, precision, isReplayed: true },
            plugins,
          },
          frozen,
        ),
    );
    this.takesWholeBatches = !(remotes || chunkClips || processGroup);
    this.gradient = this.takesWholeBatches
      ? wholeGradient(setup, withPrecision)
      : chunkedGradient(
          setup,
          engine,
          new ReplicaGroup(new LocalReplica(setup, withPrecision), remotes),
          chunkClips ?? Number.MAX_SAFE_INTEGER,
          processGroup,
        );
    const groups = parameterGroups(recipe, layout);
    this.update =
      (engine.device ?? 'cpu') === 'cpu'
        ? updateInPlace(recipe.optimizer, groups, engine)
        : updateOnDevice(recipe.optimizer, groups, engine, Object.keys(this.state));
  }

  private async broadcastState(processGroup: ProcessGroup): Promise<void> {
    const state = { ...(await this.save()) };
    for (const name of Object.keys(state).sort())
      state[name] = vector(await processGroup.broadcast(state[name].data));
    this.restore(state);
  }

  /**
   * The batches of each step, for `step`. A CUDA GPU gets the next ones while it computes.
   * `recycle` is given those whose arrays are no longer read.
   */
  prefetch(
    steps: AsyncIterable<Batch[]> | Iterable<Batch[]>,
    recycle?: (batches: Batch[]) => void,
  ): AsyncIterable<Batch<Value>[]> {
    const { device } = this.engine;
    const source = (async function* () {
      for await (const batches of steps) {
        yield batches;
        recycle?.(batches);
      }
    })();
    return this.takesWholeBatches && device?.startsWith('cuda')
      ? prefetched(source, device)
      : source;
  }

  /** One step on the mean gradient of `batches`. A step that is not finite changes nothing. */
  async step(batches: Batch<Value>[], step: number, learningRate: number): Promise<StepResult> {
    const { processGroup } = this;
    if (processGroup && (!this.gradientSum || step % BROADCAST_EVERY === 0))
      await this.broadcastState(processGroup);
    if (processGroup)
      this.gradientSum ??= await createGradientSum(processGroup, this.engine.device);
    const results: BatchResult[] = [];
    for (const batch of batches)
      results.push(
        await this.gradient
          .compute(this.state.parameters, batch, results.at(-1)?.gradient)
          .catch(adviseChunks),
      );
    let { gradient, batchStatistics } = results[results.length - 1];
    const mean = (name: 'loss' | 'spread' | 'batchStatistics'): NdArray =>
      vector(meanVector(results.map((result) => (result[name] as NdArray).data)));
    const [loss, spread] = [mean('loss'), mean('spread')];
    if (results.length > 1) batchStatistics = mean('batchStatistics');
    if (processGroup && this.gradientSum) {
      gradient = await this.gradientSum(gradient);
      const share = scaled((batchStatistics as NdArray).data, 1 / processGroup.worldSize);
      batchStatistics = vector(await processGroup.allReduce(share));
    }
    const scalars = {
      ...stepScalars(step, learningRate),
      averagingRate: averagingRateAt(this.recipe.optimizer, step),
    };
    const change = { loss: loss.data[0], gradient, batchStatistics, scalars };
    const gradientNorm = await this.update.apply(this.state, change);
    return {
      loss: loss.data[0],
      spread: spread.data[0],
      gradientNorm,
      measures: results.map(({ measures }) => this.objective.read(measures.data)),
    };
  }

  /** The state, copied from the device. */
  async save(): Promise<Arrays> {
    return copiedToHost(this.state);
  }

  restore(state: Arrays): void {
    dispose(Object.values(this.state));
    this.state = copied(state);
  }

  /** The model's weights, averaged if the recipe says so. */
  async weights(): Promise<Weights> {
    return splitWeights(await this.allWeights()).model;
  }

  /** The losses' own weights, such as class centres. */
  async lossWeights(): Promise<Weights> {
    return splitWeights(await this.allWeights()).losses;
  }

  private async allWeights(): Promise<Weights> {
    const { state, layout } = this;
    const { parameters, statistics } = await copiedToHost({
      parameters: state.averageParameters ?? state.parameters,
      statistics: state.averageStatistics ?? state.statistics,
    });
    return {
      ...this.frozen,
      ...unpack(layout.parameters, parameters.data),
      ...unpack(layout.statistics, statistics.data),
    };
  }

  async release(): Promise<void> {
    this.restore({});
    await Promise.all([this.gradient.release(), this.update.release()]);
  }
}
