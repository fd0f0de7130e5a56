import type { Manifest } from '../manifest.js';

export type Found = Pick<Manifest, 'clips'> &
  Partial<Pick<Manifest, 'fakes' | 'trialFiles'>> & {
    /** The layout has no splits, and everything is under `train`. */
    isUnsplit?: boolean;
  };

/** Reads one layout of corpus. */
export interface Reader {
  recognises: (folder: string) => boolean;
  /** Fakes that are not wanted need not be read. */
  read: (folder: string, options: { wantsFakes: boolean }) => Found;
}
