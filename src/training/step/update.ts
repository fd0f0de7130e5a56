// Applies a gradient to the state of training, where that state is kept.
import { mapValues } from '../../core/collections.js';
import { dot, type NdArray } from '../../core/vectors.js';
import { withoutDenormals } from '../../host/engine/engine.js';
import { Compiled } from '../../nn/compile.js';
import {
  optimizeInPlace,
  type OptimizerSettings,
  type OptimizerState,
  type ParameterGroup,
  type StepScalars,
} from '../optim/optimizer.js';
import { orthogonalised } from '../optim/orthogonalise.js';
import { dispose, type EngineOptions, scalar, type Value, vector } from '../../runtime/session.js';
import { BATCH_NORM_MOMENTUM, type UpdateInputs, updateStep } from './step.js';

/** Flat vectors: `parameters`, `statistics`, the optimiser's moments and the averages. */
export type State = Record<string, Value>;

interface StepInputs {
  loss: number;
  gradient: Value;
  batchStatistics: Value;
  scalars: StepScalars<number> & { averagingRate: number };
}

export interface Update {
  /** Changes `state`, unless the loss or the gradient is not finite. Consumes `inputs`, and gives the gradient's norm. */
  apply(state: State, inputs: StepInputs): Promise<number>;
  release(): Promise<void>;
}

export function updateOnDevice(
  settings: OptimizerSettings,
  groups: ParameterGroup[],
  engine: EngineOptions,
  names: string[],
): Update {
  const step = new Compiled(
    (inputs: UpdateInputs) => updateStep(settings, inputs, groups),
    engine,
    names,
  );
  return {
    apply: async (state, { loss, gradient, batchStatistics, scalars }) => {
      const { gradientNorm, ...next } = await step.run({
        ...(state as Record<'parameters' | 'statistics' | 'moment1', Value>),
        ...mapValues(scalars, scalar),
        batchStatistics,
        gradient,
      });
      const isFinite = Number.isFinite(loss + gradientNorm.data[0]);
      dispose([gradient, batchStatistics, ...Object.values(isFinite ? state : next)]);
      if (isFinite) Object.assign(state, next);
      return gradientNorm.data[0];
    },
    release: () => step.release(),
  };
}

function moveTowards(from: Float32Array, to: Float32Array, rate: number): void {
  for (let i = 0; i < from.length; i++) from[i] += (to[i] - from[i]) * rate;
}

/** Overwrites the state's arrays, so nothing else may hold them. */
export function updateInPlace(
  settings: OptimizerSettings,
  groups: ParameterGroup[],
  engine: EngineOptions,
): Update {
  const muon = new Compiled(({ flat }) => ({ directions: orthogonalised(flat, groups) }), engine);
  return {
    apply: async (state, { loss, batchStatistics, scalars, ...inputs }) => {
      const gradient = (inputs.gradient as NdArray).data;
      // A square that overflows single precision would do so in the moments too.
      const gradientNorm = Math.sqrt(Math.fround(dot(gradient, gradient)));
      if (!Number.isFinite(loss + gradientNorm)) return gradientNorm;
      const arrays = mapValues(state, (value) => (value as NdArray).data);
      // The moments of an unused weight decay into denormal numbers.
      await withoutDenormals(() =>
        optimizeInPlace(
          settings,
          { ...(arrays as OptimizerState<Float32Array>), gradient },
          { ...scalars, gradientNorm },
          groups,
          async (flat) => (await muon.run({ flat: vector(flat) })).directions.data,
        ),
      );
      moveTowards(arrays.statistics, (batchStatistics as NdArray).data, BATCH_NORM_MOMENTUM);
      if (arrays.averageParameters) {
        moveTowards(arrays.averageParameters, arrays.parameters, scalars.averagingRate);
        moveTowards(arrays.averageStatistics, arrays.statistics, scalars.averagingRate);
      }
      return gradientNorm;
    },
    release: () => muon.release(),
  };
}
