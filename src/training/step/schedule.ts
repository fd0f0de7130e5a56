// What changes with the step. Steps count from 1.
import type { Recipe } from '../recipe/recipe.js';

export function learningRateAt(
  { learningRate, schedule, warmup, finalRate, cycles }: Recipe['optimizer'],
  step: number,
  steps: number,
): number {
  const warmupSteps = Math.round(warmup * steps);
  if (step <= warmupSteps) return (learningRate * step) / warmupSteps;
  if (schedule === 'constant') return learningRate;
  const progress = (step - 0.5 - warmupSteps) / (steps - warmupSteps);
  if (schedule === 'exponential')
    return learningRate * (finalRate ? finalRate / learningRate : 0.01) ** progress;
  // Triangles, each half as high as the one before (Smith, 2017).
  const [cycle, phase] = [Math.floor(cycles * progress), (cycles * progress) % 1];
  if (schedule === 'cyclic') return (learningRate * (1 - Math.abs(2 * phase - 1))) / 2 ** cycle;
  const cosine = Math.cos((Math.PI * (step - 1 - warmupSteps)) / (steps - warmupSteps));
  const floor = finalRate ?? 0;
  return floor + ((learningRate - floor) * (1 + cosine)) / 2;
}

/** How far the average moves towards the weights. It is faster early on, to forget the start. */
export const averagingRateAt = ({ averaging }: Recipe['optimizer'], step: number): number =>
  Math.max(1 - averaging, 9 / (step + 8));
