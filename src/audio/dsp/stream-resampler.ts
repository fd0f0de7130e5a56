// Resamples audio that arrives in chunks. The result is that of resampling all of it at once.
import { concatenate } from '../../core/vectors.js';
import { gcd, resample } from './resample.js';

/** More than the filter reaches on each side, in samples of the lower rate. */
const REACH = 200;

/** Each piece is filtered with its context, so smaller ones would be mostly that. */
const MIN_PIECE_SECONDS = 0.1;

export class StreamResampler {
  /** It starts at an input that coincides with an output. */
  private input: Float32Array = new Float32Array(0);
  /** How many of the outputs of `input` were already returned. */
  private returned = 0;

  constructor(
    private readonly from: number,
    private readonly to: number,
  ) {}

  /** Returns the samples that no later input can change or, with `isLast`, all that are left. */
  push(chunk: Float32Array, isLast = false): Float32Array {
    const { from, to } = this;
    if (from === to) return chunk;
    this.input = concatenate([this.input, chunk]);
    const reach = Math.ceil((REACH * to) / Math.min(from, to));
    const settled = Math.floor((this.input.length * to) / from) - reach;
    if (!isLast && settled - this.returned < MIN_PIECE_SECONDS * to) return new Float32Array(0);
    const output = resample(this.input, from, to).slice(
      this.returned,
      isLast ? undefined : settled,
    );
    const [period, stride] = [to / gcd(from, to), from / gcd(from, to)];
    const dropped = Math.max(0, Math.floor((settled - reach) / period));
    this.input = this.input.subarray(dropped * stride);
    this.returned = settled - dropped * period;
    return output;
  }
}
