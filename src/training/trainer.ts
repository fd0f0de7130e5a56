// Holds the numbers that training changes, and takes steps on the compiled engine.
import { mapValues } from '../core/collections.js';
import { addScaled, type NdArray, scaled } from '../core/vectors.js';
import { Compiled } from '../engine/compile.js';
import { momentNames, stepScalars } from '../engine/optimizer.js';
import { type EngineOptions, scalar, vector } from '../engine/program.js';
import { initialWeights, pack, unpack, type Weights } from '../models/weights.js';
import type { Loss } from './losses/loss.js';
import type { Recipe } from './recipe.js';
import { averagingRateAt } from './schedule.js';
import { gradientStep, type Layout, layoutOf, updateStep } from './step.js';

type Arrays = Record<string, NdArray>;

export interface StepResult {
  loss: number;
  spread: number;
  gradientNorm: number;
}

export class Trainer {
  /** Flat vectors: `parameters`, `statistics`, the optimiser's moments and the averages. */
  state: Arrays;
  private readonly layout: Layout;
  private readonly gradient: Compiled;
  private readonly update: Compiled;

  /** Weights that are not in `start` are drawn from the recipe's seed. */
  constructor(
    private readonly recipe: Recipe,
    objective: Loss,
    start: Weights = {},
    options: EngineOptions = {},
  ) {
    const layout = (this.layout = layoutOf(recipe, objective));
    const weights = {
      ...initialWeights([...layout.parameters, ...layout.statistics], recipe.seed),
      ...start,
    };
    const [parameters, statistics] = [layout.parameters, layout.statistics].map((specs) =>
      vector(pack(specs, weights)),
    );
    this.state = { parameters, statistics };
    for (const name of momentNames(recipe.optimizer))
      this.state[name] = vector(new Float32Array(parameters.data.length));
    if (recipe.optimizer.averaging > 0)
      Object.assign(this.state, { averageParameters: parameters, averageStatistics: statistics });
    this.gradient = new Compiled(
      (inputs) => gradientStep(recipe, layout, objective, inputs),
      options,
    );
    this.update = new Compiled((inputs) => updateStep(recipe.optimizer, inputs), options);
  }

  /** One step on the mean gradient of `batches`. A step that is not finite changes nothing. */
  async step(batches: Arrays[], step: number, learningRate: number): Promise<StepResult> {
    let { statistics } = this.state;
    let sum: Float32Array | undefined;
    let [loss, spread] = [0, 0];
    for (const batch of batches) {
      const outputs = await this.gradient.run({
        ...batch,
        parameters: this.state.parameters,
        statistics,
      });
      statistics = outputs.nextStatistics;
      loss += outputs.loss.data[0] / batches.length;
      spread += outputs.spread.data[0] / batches.length;
      if (sum) addScaled(sum, outputs.gradient.data);
      else sum = outputs.gradient.data;
    }
    if (!sum) throw new Error('a step needs at least one batch');
    const scalars = {
      ...stepScalars(step, learningRate),
      averagingRate: averagingRateAt(this.recipe.optimizer, step),
    };
    const { gradientNorm, ...next } = await this.update.run({
      ...this.state,
      ...mapValues(scalars, scalar),
      statistics,
      gradient: vector(batches.length > 1 ? scaled(sum, 1 / batches.length) : sum),
    });
    if (Number.isFinite(loss + gradientNorm.data[0])) this.state = { ...next, statistics };
    return { loss, spread, gradientNorm: gradientNorm.data[0] };
  }

  /** The model's weights, averaged if the recipe says so, without those of the losses. */
  weights(): Weights {
    const {
      parameters,
      statistics,
      averageParameters = parameters,
      averageStatistics = statistics,
    } = this.state;
    const all = {
      ...unpack(this.layout.parameters, averageParameters.data),
      ...unpack(this.layout.statistics, averageStatistics.data),
    };
    return Object.fromEntries(Object.entries(all).filter(([name]) => !name.startsWith('loss')));
  }

  async release(): Promise<void> {
    await Promise.all([this.gradient.release(), this.update.release()]);
  }
}
