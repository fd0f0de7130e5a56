// The part of a run that every process but the first takes: steps, and nothing else. The first one
// mines, validates and writes, and tells the others where to go on.
import type { ProcessGroup } from '../distributed/process-group.js';
import type { Mined } from '../data/batch-loader.js';
import { learningRateAt } from '../step/schedule.js';
import type { RunContext } from './context.js';

/** The steps from `first` to the next mining or the end; or else the run's result. */
export type Order<Result = unknown> = { first: number; mined?: Mined } | { result: Result };

export async function follow<Result>(
  processGroup: ProcessGroup,
  context: Omit<RunContext, 'folder' | 'onCheckpoint'>,
): Promise<Result> {
  const { recipe, batchLoader, trainer } = context;
  for (;;) {
    const order = await processGroup.broadcastObject<Order<Result>>();
    if ('result' in order) return order.result;
    let step = order.first;
    for await (const batches of batchLoader.batches(step, order.mined, context))
      await trainer.step(
        batches,
        step,
        learningRateAt(recipe.optimizer, step++, batchLoader.steps),
      );
  }
}
