import type { z } from 'zod';
import type { Entry, Values } from '../../core/registry.js';
import type { Manifest } from '../manifest.js';

export type Found = Pick<Manifest, 'clips'> &
  Partial<Pick<Manifest, 'fakes' | 'trialFiles'>> & {
    /** The layout has no splits, and everything is under `train`. */
    isUnsplit?: boolean;
  };

/** Reads one layout of corpus. */
export interface Reader<Options extends z.ZodRawShape = z.ZodRawShape> extends Entry<Options> {
  recognises(folder: string): boolean;
  /** Fakes that are not wanted need not be read. */
  read(folder: string, options: Values<Options> & { wantsFakes: boolean }): Found;
}

export const defineReader = <Options extends z.ZodRawShape = Record<never, never>>(
  reader: Reader<Options>,
): Reader => reader as Reader;
