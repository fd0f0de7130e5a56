// Linear convolution by overlap-add, so that a signal may be of any length.
import { addScaled, peakOf } from '../../core/vectors.js';
import { filtered, nextPowerOfTwo, spectrumOf } from './spectrum.js';

/** The convolution, cut to the signal's length and advanced by `delay` samples. */
export function convolved(signal: Float32Array, impulse: Float32Array, delay = 0): Float32Array {
  const length = signal.length + impulse.length;
  const size = nextPowerOfTwo(Math.max(4, Math.min(length, 4 * impulse.length)));
  const response = spectrumOf(impulse, size);
  const block = size - impulse.length + 1;
  const whole = new Float32Array(length + size);
  for (let start = 0; start < signal.length; start += block) {
    const part = filtered(signal.subarray(start, start + block), response);
    addScaled(whole.subarray(start, start + size), part);
  }
  return whole.slice(delay, delay + signal.length);
}

/** A room's response from its direct sound on, so that the room delays nothing. */
export function fromDirectSound(impulse: Float32Array, maxSamples: number): Float32Array {
  const peak = peakOf(impulse);
  const direct = impulse.findIndex((x) => Math.abs(x) >= peak / 2);
  return impulse.subarray(direct, direct + maxSamples);
}
