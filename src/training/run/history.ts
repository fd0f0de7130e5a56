// The rows of a run's history, and what follows from them: when to validate, and when to stop.
import { addRatios } from '../mining/measures.js';
import type { Recipe } from '../recipe/recipe.js';
import type { StepResult } from '../step/trainer.js';
import type { HistoryRow, Progress, Validation } from './checkpoint.js';

const HISTORY_ROWS = 200;
const DEFAULT_VALIDATIONS = { withoutPatience: 4, withPatience: 20 };
const MIN_DEFAULT_VALIDATION_STEPS = 50;

/** The steps between rows, and between validations. */
export function intervalsOf(
  { everyEpochs, patience }: Recipe['validation'],
  { steps, stepsPerEpoch }: { steps: number; stepsPerEpoch: number },
): Record<'row' | 'validation', number> {
  const validations = DEFAULT_VALIDATIONS[patience ? 'withPatience' : 'withoutPatience'];
  return {
    row: Math.ceil(steps / HISTORY_ROWS),
    validation: everyEpochs
      ? everyEpochs * stepsPerEpoch
      : Math.max(MIN_DEFAULT_VALIDATION_STEPS, Math.ceil(steps / validations)),
  };
}

export function addStep({ recent }: Progress, result: StepResult): void {
  recent.steps++;
  recent.loss += result.loss;
  recent.spread += result.spread;
  recent.ratios ??= {};
  for (const { ratios } of result.measures) addRatios(recent.ratios, ratios);
  addRatios(recent.ratios, { gradientNorm: [result.gradientNorm, 1] });
}

/** Adds the means of the steps since the row before. A measure that none of them had is left out. */
export function addRow(progress: Progress, epoch: number, learningRate: number): HistoryRow {
  const { step, recent, history } = progress;
  const measured = Object.entries(recent.ratios ?? {}).filter(([, [, count]]) => count > 0);
  const row = {
    step,
    epoch,
    loss: recent.loss / recent.steps,
    spread: recent.spread / recent.steps,
    learningRate,
    ...Object.fromEntries(measured.map(([name, [sum, count]]) => [name, sum / count])),
  };
  history.push(row);
  progress.recent = { steps: 0, loss: 0, spread: 0 };
  return row;
}

export const columnsOf = ({ validEer, datasetEers = [] }: Validation): Partial<HistoryRow> => ({
  validEer,
  ...Object.fromEntries(datasetEers.map((eer, i) => [`validEer${i + 1}`, eer ?? undefined])),
});

/** Whether the last `patience` validations have all failed to lower the EER. */
export function isOutOfPatience({ start, history }: Progress, patience: number | null): boolean {
  const eers = [start, ...history].flatMap((each) => each?.validEer ?? []);
  return patience !== null && eers.length - 1 - eers.indexOf(Math.min(...eers)) >= patience;
}
