import type { z } from 'zod';
import { InputError } from '../../core/errors.js';
import type { Entry, Values } from '../../host/registry.js';
import { type Clip, emptySplits, type Manifest, type Split, SPLITS } from '../manifest.js';

export interface Skipped {
  path: string;
  cause: string;
}

export type ReadResult = Pick<Manifest, 'clips'> &
  Partial<Pick<Manifest, 'fakes' | 'trialFiles' | 'columnUses'>> & {
    /** The layout has no splits, and everything is under `train`. */
    isUnsplit?: boolean;
    /** Further folders that may hold trial lists, each with the split that it belongs to. */
    listFolders?: { folder: string; split?: Split }[];
    /** The tables and protocols that were read. Any other is reported. */
    read?: string[];
    /** Files and folders that were skipped, and why. */
    skipped?: Skipped[];
    /** The folders to search for unlisted audio; the whole corpus by default. */
    roots?: string[];
    /** The cause to report for unlisted audio. */
    unlistedCause?: string;
    /** Equal for a speaker's copies of one utterance, where their paths do not show that. */
    copyKey?: (clip: Clip) => string;
  };

/** The result for clips of a layout that has no splits. */
export const unsplit = (clips: Clip[]): ReadResult => ({
  clips: { ...emptySplits(), train: clips.filter(({ fake }) => !fake) },
  fakes: { ...emptySplits(), train: clips.filter(({ fake }) => fake) },
  isUnsplit: true,
});

/** A plug-in's result may be anything. Splits that it leaves out are empty. */
export function checkedResult(found: ReadResult, layout: string): ReadResult {
  const invalid = (cause: string): InputError => new InputError(`the layout ${layout}: ${cause}`);
  if (found instanceof Promise) {
    found.catch(() => undefined);
    throw invalid('its function read must not return a promise');
  }
  const checked = (key: 'clips' | 'fakes'): Manifest['clips'] => {
    const splits = { ...emptySplits(), ...found?.[key] };
    for (const [split, clips] of Object.entries(splits)) {
      if (!found?.[key] || !SPLITS.includes(split as Split) || !Array.isArray(clips))
        throw invalid(`its function read must return ${key} as lists under ${SPLITS.join(', ')}`);
      for (const field of ['path', 'speaker'] as const) {
        const at = clips.findIndex((clip) => typeof clip?.[field] !== 'string' || !clip[field]);
        if (at >= 0) throw invalid(`${key}.${split}[${at}] needs a ${field}, as text`);
      }
    }
    return splits;
  };
  return { ...found, clips: checked('clips'), fakes: found.fakes && checked('fakes') };
}

export interface ReadContext {
  wantsFakes: boolean;
  isSettled?: boolean;
}

/** Reads one layout of corpus. */
export interface Reader<Options extends z.ZodRawShape = z.ZodRawShape> extends Entry<Options> {
  recognises(folder: string): boolean;
  /** For a layout that may be named by a file. `read` is then given that file. */
  recognisesFile?(file: string): boolean;
  /**
   * Fakes need not be read unless `wantsFakes` is set. `isSettled` marks the data set of an earlier
   * run, for which an ambiguous layout should only warn.
   */
  read(folder: string, options: Values<Options> & ReadContext): ReadResult;
}

export const defineReader = <Options extends z.ZodRawShape = Record<never, never>>(
  reader: Reader<Options>,
): Reader => reader as Reader;
