// What a run records of how it was made. It is part of run.json.

export interface DataHashes {
  /** Of the training clips, with their speakers, sessions and spoofing methods. */
  data: string;
  /** Of the validation trials. Validation EERs can be compared only where this is equal. */
  trials: string;
}

/** One call of `train`. */
export interface Invocation {
  /** The words after `voxmetric`. A call from the library has none. */
  command?: string[];
  versions: Record<string, string>;
  /** Such as `linux x64`. */
  platform: string;
  cpu?: string;
  devices: string[];
  threads: number;
  /** In a distributed run, how many there were. */
  processes?: number;
  hashes: DataHashes;
}

export interface Provenance extends Invocation {
  /** The later calls, each with the step that it went on from. */
  resumes?: (Invocation & { step: number })[];
}
