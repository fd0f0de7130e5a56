import type { z } from 'zod';
import type { Entry, Values } from '../../host/registry.js';
import type { Clip, Manifest, Split } from '../manifest.js';

export interface Skipped {
  path: string;
  cause: string;
}

export type Found = Pick<Manifest, 'clips'> &
  Partial<Pick<Manifest, 'fakes' | 'trialFiles'>> & {
    /** The layout has no splits, and everything is under `train`. */
    isUnsplit?: boolean;
    /** Further places that may hold trial lists, each with the split that it belongs to. */
    listFolders?: { folder: string; split?: Split }[];
    /** The tables and protocols that were read. Any other is reported. */
    read?: string[];
    /** Files and folders that were passed over, and why. */
    skipped?: Skipped[];
    /** Where audio that is not among the clips is looked for, if not in the whole folder. */
    roots?: string[];
    /** Why such audio is left out. */
    unlistedCause?: string;
    /** Equal for a speaker's copies of one utterance, where their paths do not show that. */
    copyKey?: (clip: Clip) => string;
  };

export interface Purpose {
  wantsFakes: boolean;
  isSettled?: boolean;
}

/** Reads one layout of corpus. */
export interface Reader<Options extends z.ZodRawShape = z.ZodRawShape> extends Entry<Options> {
  recognises(folder: string): boolean;
  /** For a layout that may be named by a file. `read` is then given that file. */
  recognisesFile?(file: string): boolean;
  /** Fakes that are not wanted need not be read. The data of an earlier run `isSettled`. */
  read(folder: string, options: Values<Options> & Purpose): Found;
}

export const defineReader = <Options extends z.ZodRawShape = Record<never, never>>(
  reader: Reader<Options>,
): Reader => reader as Reader;
