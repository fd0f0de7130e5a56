// What miners and losses are told about a batch.
import type { Random } from '../../core/random.js';
import type { Clip } from '../../corpus/manifest.js';

export interface Label {
  /** The class: a speaker, or a speaker at one speed. */
  voice: number;
  /** A fake of that voice. It is never an anchor or a positive. */
  isFake?: boolean;
  /** For a fake that is the negative of one clip only, that clip's index in the batch. */
  anchor?: number;
  /** In a run with a teacher, its embedding of the clip. */
  target?: Float32Array;
}

export interface BatchInfo {
  labels: Label[];
  /** From 0 at the first step to 1 at the last. */
  progress: number;
  random: Random;
}

/** One crop of a batch, before augmentation. */
export interface Example extends Label {
  clip: Clip;
  speed: number;
  /** Decides where the crop is cut. */
  seed: number;
}

/** Rises from 0 to 1 over the first `fraction` of the run. `progress` runs from 0 to 1. */
export const ramp = (progress: number, fraction: number): number =>
  fraction > 0 ? Math.min(1, progress / fraction) : 1;
