// What changes with the step. Steps count from 1.
import type { Recipe } from '../recipe/recipe.js';

export function learningRateAt(
  { learningRate, schedule, warmup }: Recipe['optimizer'],
  step: number,
  steps: number,
): number {
  const warmupSteps = Math.round(warmup * steps);
  if (step <= warmupSteps) return (learningRate * step) / warmupSteps;
  if (schedule === 'constant') return learningRate;
  return (
    (learningRate * (1 + Math.cos((Math.PI * (step - 1 - warmupSteps)) / (steps - warmupSteps)))) /
    2
  );
}

/** How far the average moves towards the weights. It is faster early on, to forget the start. */
export const averagingRateAt = ({ averaging }: Recipe['optimizer'], step: number): number =>
  Math.max(1 - averaging, 9 / (step + 8));
