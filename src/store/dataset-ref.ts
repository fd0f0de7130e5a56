// What a run stores of its data set, so that it can be read again in the same way.

export interface LayoutOptions {
  /** The reader to use, instead of the first that recognises the folder, and its options. */
  layout?: string;
  layoutOptions?: Record<string, unknown>;
  /** What the paths below the folder mean, as in `wav/{speaker}/{session}/*`. */
  pathPattern?: string;
}

/** Enough to read the same data again, from any working directory. */
export interface DatasetRef extends LayoutOptions {
  name: string;
  location: string;
  splitSeed: number;
}

/** The first data set of a run, and any others. */
export type DatasetRefs = DatasetRef & { others?: DatasetRef[] };

export const eachDataset = (refs?: DatasetRefs): DatasetRef[] =>
  refs ? [refs, ...(refs.others ?? [])] : [];

/** What several data sets are called together. */
export const joinNames = (names: string | string[]): string => [names].flat().join(' + ');

export const datasetNames = (refs: DatasetRefs): string =>
  joinNames(eachDataset(refs).map(({ name }) => name));

/** Zero or absent means no limit. */
export interface SplitLimits {
  maxSpeakers?: number;
  /** A speaker's fakes count too, in choosing those with most clips. */
  countsFakes?: boolean;
  /** For each speaker. */
  maxAudios?: number;
  /** Keeps one speaker in this many. */
  downsample?: number;
}

export type Limits = Partial<Record<'train' | 'valid' | 'test', SplitLimits>>;
