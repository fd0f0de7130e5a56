// The training loop: steps, history, validation and checkpoints.
import path from 'node:path';
import { note, progressBar, warn } from '../../core/log.js';
import type { RunningModel } from '../../inference/embed.js';
import { writeWeights } from '../../models/weights.js';
import { collapsedSpread, RUN_FILES } from '../../store/run-folder.js';
import { type TrainingRecord, type Validation, writeCheckpoint } from './checkpoint.js';
import { withInference } from './evaluate.js';
import { EmptyMining } from './empty-mining.js';
import { addRow, addStep, columnsOf, intervalsOf, isOutOfPatience } from './history.js';
import { writeReport } from './report.js';
import { learningRateAt } from '../step/schedule.js';
import { modelConfigOf } from '../recipe/recipe.js';
import type { RankMessage } from './worker-loop.js';
import type { RunContext } from './context.js';
import { eerTolerance, describeValidation, mapSpeakers, validate } from './validation.js';

const SECONDS_BETWEEN_REPORTS = 30;

/** The report's hardest triplets are from the latest of so many parts of the run. */
const PERIODS = 4;

const collapsedAt = (step: number): string =>
  `the embeddings have collapsed at step ${step}: all clips map to nearly one point. Try easier mining, a longer warm-up or a lower learning rate`;

/**
 * Trains to the last step, or until validation stops improving. `progress` is changed in place.
 * `dataWait` is the share of the time spent waiting for audio.
 */
export async function runSteps(
  context: RunContext,
  { progress, bestWeights }: TrainingRecord,
): Promise<TrainingRecord & { dataWait: number }> {
  const { folder, recipe, data, batchLoader, trainer, onCheckpoint } = context;
  const { steps, stepsPerEpoch, clipsPerStep } = batchLoader.sizes;
  const config = modelConfigOf(recipe);
  const minSpread = collapsedSpread(config);
  const { patience } = recipe.validation;
  const every = intervalsOf(recipe.validation, batchLoader.sizes);
  const isDue = (interval: number): boolean =>
    progress.step % interval === 0 || progress.step === steps;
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
    const { best = { step: NaN, validEer: Infinity } } = progress;
    const isBest =
      best.step === 0
        ? validation.validEer < best.validEer + eerTolerance(data)
        : validation.validEer <= best.validEer;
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
  if (progress.step === 0) {
    if (context.init) progress.start = await keepIfBest();
    progress.firstMap =
      progress.start?.map ?? (await withModel((session) => mapSpeakers(session, context)));
  }

  const endRow = async (learningRate: number): Promise<void> => {
    progress.tally = await batchLoader.currentTally();
    const hadCollapsed = progress.history.some(({ spread }) => spread < minSpread);
    const row = addRow(progress, batchLoader.epochOf(progress.step), learningRate);
    if (row.spread < minSpread && !hadCollapsed) warn(collapsedAt(row.step));
    if (isDue(every.validation)) Object.assign(row, columnsOf(await keepIfBest()));
  };

  const [firstStep, started] = [progress.step, performance.now()];
  const showProgress = progressBar('training', steps, firstStep);
  let waited = 0;
  let reported = { waited, time: started };
  let nextReport = 0;
  const emptyMining = new EmptyMining();
  await batchLoader.startTally(progress.tally);
  while (progress.step < steps && !isOutOfPatience(progress, patience)) {
    const first = progress.step + 1;
    if (!batchLoader.isMined(first)) progress.mined = undefined;
    else if (!progress.mined || progress.step % stepsPerEpoch === 0)
      progress.mined = await withModel((session) => batchLoader.mine(session, first, context));
    // The other ranks must not go past a validation that may end the run.
    const nextValidation = Math.ceil(first / every.validation) * every.validation;
    const until = patience ? Math.min(steps, nextValidation) : steps;
    const { mined } = progress;
    await context.processGroup?.broadcastObject<RankMessage>({ first, until, mined });
    let idleSince = performance.now();
    const loaded = batchLoader.batches(first, mined, context, until);
    for await (const batches of trainer.prefetch(loaded, (used) => batchLoader.recycle(used))) {
      waited += performance.now() - idleSince;
      const step = ++progress.step;
      const learningRate = learningRateAt(recipe.optimizer, step, steps);
      const result = await trainer.step(batches, step, learningRate);
      if (!Number.isFinite(result.loss + result.gradientNorm))
        throw diverged(Number.isFinite(result.loss) ? 'the gradient' : 'the loss');
      addStep(progress, result);
      emptyMining.add(
        step,
        result.measures.every(({ minedNothing }) => minedNothing),
      );
      batchLoader.addToTally(step, Math.ceil((PERIODS * step) / steps), result.measures);
      const speed = ((step - firstStep) * clipsPerStep * 1000) / (performance.now() - started);
      showProgress(
        step,
        `loss ${(progress.recent.loss / progress.recent.steps).toFixed(3)}  ${speed.toFixed(0)} clips/s`,
      );
      if (isDue(every.row) || isDue(every.validation)) {
        await endRow(learningRate);
        if (performance.now() > nextReport) {
          await writeReport(context, progress);
          nextReport = performance.now() + 1000 * SECONDS_BETWEEN_REPORTS;
        }
      }
      if (
        isDue(recipe.checkpointEvery) ||
        (step === until && isOutOfPatience(progress, patience))
      ) {
        const state = await trainer.save();
        if (!Object.values(state).every(({ data }) => data.every(Number.isFinite)))
          throw diverged('a weight');
        progress.tally = await batchLoader.currentTally();
        writeCheckpoint(folder, { progress, bestWeights, state });
        checkpointStep = step;
        const time = performance.now();
        onCheckpoint(step, (waited - reported.waited) / (time - reported.time));
        reported = { waited, time };
      }
      idleSince = performance.now();
    }
  }
  if (progress.step < steps)
    note(
      `stopping early at step ${progress.step} of ${steps}, as validation.patience is ${patience} and the EER no longer falls`,
    );
  // A run may recover from a collapse, but must not end in one, nor keep its weights.
  const collapsed = progress.history.find(
    ({ step, spread }) => spread < minSpread && [progress.step, progress.best?.step].includes(step),
  );
  if (collapsed) throw new Error(`training failed, as ${collapsedAt(collapsed.step)}`);
  emptyMining.summarise();
  return { progress, bestWeights, dataWait: waited / (performance.now() - started) };
}
