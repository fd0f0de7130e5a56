// The arrays of batches, in shared memory that is used again. Arrays that were copied or moved to the
// main thread would keep it busy, and its garbage collector too.
import { mapValues } from '../../core/collections.js';
import { type NdArray, sizeOf } from '../../core/vectors.js';
import type { Batch } from './batch.js';

export class SharedArrays {
  /** By their lengths. */
  private readonly spare: Record<number, Float32Array[]> = {};

  /** Its values are left over from its last use. */
  take(shape: number[]): NdArray {
    const length = sizeOf(shape);
    const data = this.spare[length]?.pop() ?? new Float32Array(new SharedArrayBuffer(4 * length));
    return { shape, data };
  }

  /** The batch, with copies of the arrays that are not shared yet. */
  share(batch: Batch): Batch {
    return mapValues(batch as Record<string, NdArray>, (array) => {
      if (array.data.buffer instanceof SharedArrayBuffer) return array;
      const copy = this.take(array.shape);
      copy.data.set(array.data);
      return copy;
    });
  }

  recycle(batches: Batch[]): void {
    for (const { data } of batches.flatMap((batch) => Object.values(batch)))
      (this.spare[data.length] ??= []).push(data);
  }
}
