// The inputs of a training step.
import type { NdArray } from '../../core/vectors.js';
import type { Pooled } from '../../models/network.js';

/**
 * What goes into the network: a `waveform` or an encoder's `states` [clips, frames, layers, width], with
 * masks; or a frozen backbone's statistics.
 */
export type NetworkInputs<T = NdArray> = Partial<Pooled<T>> & {
  waveform?: T;
  /** [clips, taps]: the rooms that the waveform is still to go through. */
  responses?: T;
  states?: T;
  timeMask?: T;
  frequencyMask?: T;
};

/** The inputs of the losses, each named `loss.input`. */
export type Fed<T = NdArray> = Record<`${string}.${string}`, T>;

export type Batch<T = NdArray> = NetworkInputs<T> & Fed<T>;
