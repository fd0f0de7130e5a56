// Reads a batch's inputs from the caches of a run's fixed models. It needs no model, so any thread may.
import { mapValues } from '../../core/collections.js';
import { Random } from '../../core/random.js';
import { looped, type NdArray, rowsOf, sizeOf } from '../../core/vectors.js';
import type { Pooled } from '../../models/network.js';
import type { Example } from '../mining/batch.js';
import { type ClipCache, type Crop, middleCrop, type MiddleCropOptions } from './clip-cache.js';

/** A teacher's embeddings. */
export interface TargetEntries {
  folder: string;
  crop: MiddleCropOptions;
}

/** An encoder's hidden states, each float32 [frames, layers, width]. */
export interface StateEntries extends TargetEntries {
  /** That of a training crop. */
  shape: number[];
}

/** A backbone's statistics, each float32: the `pooled` ones, then any `tapped` ones. */
export interface PooledEntries {
  folder: string;
  sizes: Required<Pooled<number>>;
}

export interface CachedInputs {
  targets?: TargetEntries;
  states?: StateEntries;
  pooled?: PooledEntries;
}

/** The examples, each with its `target`. */
export const withTargets = (
  cache: ClipCache,
  { crop }: TargetEntries,
  examples: Example[],
): Promise<Example[]> =>
  cache.readEach(
    examples.map((each) => middleCrop(each, crop)),
    ({ read }, i) => ({ ...examples[i], target: new Float32Array(read()) }),
  );

/** Fills [clips, frames, layers, width] with a random crop of each example's states. */
export async function readStates(
  cache: ClipCache,
  { crop, shape: [frames, ...frameShape] }: StateEntries,
  examples: Example[],
  states: Float32Array,
): Promise<void> {
  const perFrame = sizeOf(frameShape);
  const rows = rowsOf(states, frames * perFrame);
  await cache.readEach(
    examples.map((each) => middleCrop(each, crop)),
    ({ length, read, readInto }, i) => {
      const [random, row] = [new Random('crop', examples[i].seed), rows[i]];
      const stored = Math.floor(length / (4 * perFrame));
      if (stored < frames)
        looped(new Float32Array(read()), perFrame * random.below(stored), row.length, row);
      else
        readInto(
          new Uint8Array(row.buffer, row.byteOffset, row.byteLength),
          4 * perFrame * random.below(stored - frames + 1),
        );
    },
  );
}

export async function readPooled(
  cache: ClipCache,
  { sizes }: PooledEntries,
  crops: Crop[],
): Promise<Pooled<NdArray>> {
  const rows = await cache.readEach(crops, ({ read }) => new Float32Array(read()));
  let start = 0;
  return mapValues(sizes, (size) => {
    const data = new Float32Array(size * rows.length);
    for (const [clip, row] of rows.entries())
      for (let i = 0; i < size; i++) data[i * rows.length + clip] = row[start + i];
    start += size;
    return { shape: [1, size, rows.length, 1], data };
  });
}
