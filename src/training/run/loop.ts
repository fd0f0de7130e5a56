// The training loop: steps, history, validation and checkpoints.
import path from 'node:path';
import { note, progressBar, warn } from '../../core/log.js';
import type { RunningModel } from '../../inference/embed.js';
import { writeWeights } from '../../models/weights.js';
import { collapsedSpread, RUN_FILES } from '../../store/run-folder.js';
import {
  type HistoryRow,
  type Progress,
  type TrainingRecord,
  type Validation,
  writeCheckpoint,
} from './checkpoint.js';
import { withInference } from './evaluate.js';
import { addRatios } from '../mining/measures.js';
import { learningRateAt } from '../step/schedule.js';
import { modelConfigOf } from '../recipe/recipe.js';
import type { RankMessage } from './worker-loop.js';
import type { RunContext } from './context.js';
import { eerTolerance, describeValidation, validate } from './validation.js';

const HISTORY_ROWS = 200;
const DEFAULT_VALIDATIONS = 4;
const MIN_DEFAULT_VALIDATION_STEPS = 50;

const MAX_EMPTY_MINING_STEPS = 25;
const EMPTY_MINING_ADVICE =
  'That loss is then zero; try a larger margin or batch, or harder mining';

const collapsedAt = (step: number): string =>
  `the embeddings have collapsed at step ${step}: all clips map to nearly one point. Try easier mining, a longer warm-up or a lower learning rate`;

function addHistoryRow(
  minSpread: number,
  progress: Progress,
  epoch: number,
  learningRate: number,
): HistoryRow {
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
  if (row.spread < minSpread && !history.some(({ spread }) => spread < minSpread)) {
    warn(collapsedAt(step));
  }
  history.push(row);
  progress.recent = { steps: 0, loss: 0, spread: 0 };
  return row;
}

/** Trains from `earlier` to the last step. `dataWait` is the share of the time spent waiting for audio. */
export async function runSteps(
  context: RunContext,
  earlier: TrainingRecord,
): Promise<TrainingRecord & { dataWait: number }> {
  const { folder, recipe, data, batchLoader, trainer, onCheckpoint } = context;
  const { steps, stepsPerEpoch } = batchLoader;
  const progress = structuredClone(earlier.progress);
  let { bestWeights } = earlier;
  const config = modelConfigOf(recipe);
  const minSpread = collapsedSpread(config);
  const { everyEpochs } = recipe.validation;
  const validateEvery = everyEpochs
    ? everyEpochs * stepsPerEpoch
    : Math.max(MIN_DEFAULT_VALIDATION_STEPS, Math.ceil(steps / DEFAULT_VALIDATIONS));
  const isDue = (every: number): boolean => progress.step % every === 0 || progress.step === steps;
  const withModel = async <T>(use: (session: RunningModel) => Promise<T>): Promise<T> =>
    withInference({ config, weights: await trainer.weights() }, context, use);
  let checkpointStep = progress.step;
  const diverged = (what: string): Error =>
    new Error(
      `${what} is not finite at step ${progress.step}, so training has stopped. ${checkpointStep > 0 ? `The checkpoint of step ${checkpointStep} is kept in ${folder}` : 'There is no checkpoint yet'}. Try a lower learning rate.`,
    );

  const keepIfBest = async (): Promise<Validation> => {
    const { step } = progress;
    const weights = await trainer.weights();
    const validation = await validate(context, { config, weights });
    if (Number.isNaN(validation.validEer)) throw diverged('a validation score');
    const tolerance = progress.best?.step === 0 ? eerTolerance(data) : 0;
    const isBest = validation.validEer <= (progress.best?.validEer ?? Infinity) + tolerance;
    note(
      `${step === 0 ? 'the start' : `step ${step}`}: validation ${describeValidation(validation, data)}${isBest && step > 0 ? ' (best)' : ''}`,
    );
    if (!isBest) return validation;
    progress.best = { step, ...validation };
    const trainable = Object.entries(weights).filter(([name]) => !trainer.frozen[name]);
    bestWeights = { ...Object.fromEntries(trainable), ...(await trainer.lossWeights()) };
    writeWeights(path.join(folder, RUN_FILES.weights), { config, weights });
    return validation;
  };
  if (context.init && progress.step === 0) progress.start = await keepIfBest();

  const [firstStep, started] = [progress.step, performance.now()];
  const showProgress = progressBar('training', steps, firstStep);
  let waited = 0;
  let reported = { waited, time: started };
  const empty = { steps: 0, inARow: 0, isReported: false };
  while (progress.step < steps) {
    const next = progress.step + 1;
    if (!batchLoader.isMined(next)) progress.mined = undefined;
    else if (!progress.mined || progress.step % stepsPerEpoch === 0)
      progress.mined = await withModel((session) => batchLoader.mine(session, next, context));
    await context.processGroup?.broadcastObject<RankMessage>({
      first: next,
      mined: progress.mined,
    });
    let idleSince = performance.now();
    const loaded = batchLoader.batches(next, progress.mined, context);
    for await (const batches of trainer.prefetch(loaded, (used) => batchLoader.recycle(used))) {
      waited += performance.now() - idleSince;
      const step = ++progress.step;
      const learningRate = learningRateAt(recipe.optimizer, step, steps);
      const { loss, spread, gradientNorm, measures } = await trainer.step(
        batches,
        step,
        learningRate,
      );
      if (!Number.isFinite(loss + gradientNorm))
        throw diverged(Number.isFinite(loss) ? 'the gradient' : 'the loss');
      const minedNothing = measures.every((each) => each.minedNothing);
      empty.steps += Number(minedNothing);
      empty.inARow = minedNothing ? empty.inARow + 1 : 0;
      if (empty.inARow === MAX_EMPTY_MINING_STEPS && !empty.isReported) {
        empty.isReported = true;
        warn(
          `mining has found nothing for ${empty.inARow} steps, at step ${step}. ${EMPTY_MINING_ADVICE}`,
        );
      }
      const { recent } = progress;
      const { ratios = {} } = recent;
      for (const each of measures) addRatios(ratios, each.ratios);
      addRatios(ratios, { gradientNorm: [gradientNorm, 1] });
      progress.recent = {
        steps: recent.steps + 1,
        loss: recent.loss + loss,
        spread: recent.spread + spread,
        ratios,
      };
      const speed =
        ((step - firstStep) * batchLoader.clipsPerStep * 1000) / (performance.now() - started);
      showProgress(
        step,
        `loss ${(progress.recent.loss / progress.recent.steps).toFixed(3)}  ${speed.toFixed(0)} clips/s`,
      );
      if (isDue(Math.ceil(steps / HISTORY_ROWS)) || isDue(validateEvery)) {
        const row = addHistoryRow(minSpread, progress, batchLoader.epochOf(step), learningRate);
        if (isDue(validateEvery)) row.validEer = (await keepIfBest()).validEer;
      }
      if (isDue(recipe.checkpointEvery)) {
        const state = await trainer.save();
        if (!Object.values(state).every(({ data }) => data.every(Number.isFinite)))
          throw diverged('a weight');
        writeCheckpoint(folder, { progress, bestWeights, state });
        checkpointStep = step;
        const time = performance.now();
        onCheckpoint(step, (waited - reported.waited) / (time - reported.time));
        reported = { waited, time };
      }
      idleSince = performance.now();
    }
  }
  // A run may recover from a collapse, but must not end in one, nor keep its weights.
  const collapsed = progress.history.find(
    ({ step, spread }) => spread < minSpread && [steps, progress.best?.step].includes(step),
  );
  if (collapsed) throw new Error(`training failed, as ${collapsedAt(collapsed.step)}`);
  const taken = steps - firstStep;
  if (empty.steps > taken / 2)
    warn(`mining found nothing in ${empty.steps} of ${taken} steps. ${EMPTY_MINING_ADVICE}`);
  else if (empty.steps > 0) note(`mining found nothing in ${empty.steps} of ${taken} steps`);
  return { progress, bestWeights, dataWait: waited / (performance.now() - started) };
}
