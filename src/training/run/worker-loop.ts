// The training loop of every rank above 0, which only takes steps. Rank 0 also mines, validates and
// writes, and broadcasts the step to continue from.
import type { ProcessGroup } from '../distributed/process-group.js';
import type { Mined } from '../data/batch-maker.js';
import { learningRateAt } from '../step/schedule.js';
import type { RankContext } from './context.js';

/** The steps from `first` to the next mining or `until`; or else the run's result. */
export type RankMessage<Result = unknown> =
  { first: number; until: number; mined?: Mined } | { result: Result };

export async function runWorkerLoop<Result>(
  processGroup: ProcessGroup,
  context: RankContext,
): Promise<Result> {
  const { recipe, batchLoader, trainer } = context;
  for (;;) {
    const message = await processGroup.broadcastObject<RankMessage<Result>>();
    if ('result' in message) return message.result;
    let step = message.first;
    for await (const batches of batchLoader.batches(step, message.mined, context, message.until)) {
      await trainer.step(
        batches,
        step,
        learningRateAt(recipe.optimizer, step++, batchLoader.sizes.steps),
      );
      batchLoader.recycle(batches);
    }
  }
}
