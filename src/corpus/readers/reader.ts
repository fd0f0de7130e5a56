import type { Manifest } from '../manifest.js';

/** Reads one layout of corpus. */
export interface Reader {
  recognises: (folder: string) => boolean;
  /** `seed` decides the splits, where the layout does not. */
  read: (
    folder: string,
    seed: number,
  ) => Pick<Manifest, 'clips'> & Partial<Pick<Manifest, 'trialFiles'>>;
}
