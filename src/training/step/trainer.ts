// Holds the numbers that training changes, on the device if it can, and takes steps.
import { availableParallelism } from 'node:os';
import { mapValues } from '../../core/collections.js';
import { activePlugins } from '../../host/plugins.js';
import { meanVector, scaled } from '../../core/vectors.js';
import { download } from '../../nn/compile.js';
import { momentNames, stepScalars } from '../optim/optimizer.js';
import { dispose, type EngineOptions, holdsTensors, vector } from '../../runtime/session.js';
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
import { createObjective } from '../losses/objective.js';
import type { Recipe } from '../recipe/recipe.js';
import { RemoteReplica } from './remote-replica.js';
import { type Arrays, LocalReplica } from './replica.js';
import { averagingRateAt } from './schedule.js';
import { type State, type Update, updateInPlace, updateOnDevice } from './update.js';

interface StepResult {
  loss: number;
  spread: number;
  gradientNorm: number;
  /** Whether a miner found nothing to learn from in any of the batches. */
  minedNothing: boolean;
}

interface TrainerOptions extends EngineOptions {
  /** Several devices to split each batch over. The loss and the update then run on the CPU. */
  devices?: string[];
  /** Or the processes that each take their part of it. */
  processGroup?: ProcessGroup;
}

/** A processGroup's members take the first one's state this often, as unlike CPUs round differently. */
const ADOPT_EVERY = 100;

/** The update may overwrite the state, so what goes in or out is a copy. */
const copied = (arrays: Arrays): Arrays =>
  mapValues(arrays, ({ shape, data }) => ({ shape, data: new Float32Array(data) }));

export class Trainer {
  /** The weights that training leaves alone. They are no part of the state. */
  readonly frozen: Weights;
  private state: State;
  private readonly engine: EngineOptions;
  private readonly layout: Layout;
  private readonly processGroup?: ProcessGroup;
  private hasStepped = false;
  private readonly gradient: BatchGradient;
  private readonly update: Update;

  /** `voices` is the number of classes. Weights that are not in `start` are drawn from the seed. */
  constructor(
    private readonly recipe: Recipe,
    voices: number,
    start: Weights = {},
    { devices, processGroup, ...options }: TrainerOptions = {},
  ) {
    const objective = createObjective(recipe, voices);
    const layout = (this.layout = layoutOf(recipe, objective));
    const fresh = Object.values(layout)
      .flat()
      .filter(({ name }) => !start[name]);
    const weights = { ...initialWeights(fresh, recipe.seed), ...start };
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
    // The update reads and writes several times the weights, so it runs where they are kept.
    const engine = (this.engine =
      devices || !holdsTensors(options) ? { ...options, device: 'cpu' } : options);
    const { chunkClips, accumulation } = recipe.batch;
    const setup = { config: recipe, layout, objective, frozen, weight: 1 / accumulation };
    const threads = Math.ceil((options.threads ?? availableParallelism()) / (devices?.length ?? 1));
    const { precision } = recipe;
    const own = { ...options, precision };
    const plugins = activePlugins().flatMap(({ file }) => file ?? []);
    const replicas = devices?.map(
      (device) =>
        new RemoteReplica(
          { recipe, voices, options: { device, threads, precision }, plugins },
          frozen,
        ),
    );
    this.gradient =
      replicas || chunkClips || processGroup
        ? chunkedGradient(
            setup,
            engine,
            replicas ?? [new LocalReplica(setup, own)],
            chunkClips ?? Number.MAX_SAFE_INTEGER,
            processGroup,
          )
        : wholeGradient(setup, own);
    const runs = parameterGroups(recipe, layout);
    this.update =
      (engine.device ?? 'cpu') === 'cpu'
        ? updateInPlace(recipe.optimizer, runs, engine)
        : updateOnDevice(recipe.optimizer, runs, engine, Object.keys(this.state));
  }

  private async adoptState(processGroup: ProcessGroup): Promise<void> {
    const state = { ...(await this.save()) };
    for (const name of Object.keys(state).sort())
      state[name] = vector(await processGroup.broadcast(state[name].data));
    this.restore(state);
  }

  /** One step on the mean gradient of `batches`. A step that is not finite changes nothing. */
  async step(batches: Batch[], step: number, learningRate: number): Promise<StepResult> {
    const { processGroup } = this;
    if (processGroup && (!this.hasStepped || step % ADOPT_EVERY === 0))
      await this.adoptState(processGroup);
    this.hasStepped = true;
    const results: BatchResult[] = [];
    for (const batch of batches)
      results.push(
        await this.gradient.compute(this.state.parameters, batch, results.at(-1)?.gradient),
      );
    let { gradient } = results[results.length - 1];
    const [loss, spread, observed] = (['loss', 'spread', 'observed'] as const).map((name) =>
      vector(meanVector(results.map((result) => result[name].data))),
    );
    if (processGroup) {
      const { own } = await download({ own: gradient }, this.engine);
      dispose([gradient]);
      gradient = vector(await processGroup.allReduce(own.data));
      observed.data = await processGroup.allReduce(
        scaled(observed.data, 1 / processGroup.worldSize),
      );
    }
    const scalars = {
      ...stepScalars(step, learningRate),
      averagingRate: averagingRateAt(this.recipe.optimizer, step),
    };
    const change = { loss: loss.data[0], gradient, observed, scalars };
    const gradientNorm = await this.update.apply(this.state, change);
    return {
      loss: loss.data[0],
      spread: spread.data[0],
      gradientNorm,
      minedNothing: results.every(({ mined }) => mined.data[0] === 0),
    };
  }

  /** The state, copied from the device. */
  async save(): Promise<Arrays> {
    return copied(await download(this.state, this.engine));
  }

  restore(state: Arrays): void {
    dispose(Object.values(this.state));
    this.state = copied(state);
  }

  /** The model's weights, averaged if the recipe says so. */
  async weights(): Promise<Weights> {
    return splitWeights(await this.allWeights()).model;
  }

  /** Those that the losses have learnt, such as class centres. */
  async lossWeights(): Promise<Weights> {
    return splitWeights(await this.allWeights()).losses;
  }

  private async allWeights(): Promise<Weights> {
    const { state, layout } = this;
    const { parameters, statistics } = copied(
      await download(
        {
          parameters: state.averageParameters ?? state.parameters,
          statistics: state.averageStatistics ?? state.statistics,
        },
        this.engine,
      ),
    );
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
