import { runtime } from '../../host/engine/runtime.js';
import { dispose, type Value } from '../../runtime/session.js';
import type { Batch } from '../data/batch.js';

async function uploaded(batch: Batch, device: string): Promise<Batch<Value>> {
  const inputs = Object.entries(batch).map(
    async ([name, array]) => [name, await runtime.upload(array, device)] as const,
  );
  return Object.fromEntries(await Promise.all(inputs));
}

const disposeAll = (batches: Batch<Value>[] = []): void =>
  dispose(batches.flatMap((batch) => Object.values(batch)));

/**
 * Each step's batches in the device's memory, where they stay until the next are asked for. Those
 * are copied meanwhile.
 */
export async function* prefetched(
  steps: AsyncIterable<Batch[]> | Iterable<Batch[]>,
  device: string,
): AsyncGenerator<Batch<Value>[]> {
  const source = (async function* () {
    for await (const batches of steps)
      yield await Promise.all(batches.map((batch) => uploaded(batch, device)));
  })();
  let next = source.next();
  try {
    for (let step = await next; !step.done; step = await next) {
      next = source.next();
      next.catch(() => undefined); // It is thrown when its turn comes.
      try {
        yield step.value;
      } finally {
        disposeAll(step.value);
      }
    }
  } finally {
    disposeAll((await next.catch(() => undefined))?.value ?? undefined);
    await source.return();
  }
}
