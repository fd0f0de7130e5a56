import { expect, test } from 'vitest';
import { reverberate, roomOf } from '../../src/corpus/loader/reverb.js';
import { randomArray } from '../support/numbers.js';

test.each([
  [100, 1],
  [500, 9_000],
  [16_384, 300],
  [32_001, 8_000],
])('%i samples in a room of %i taps are their plain convolution', (length, taps) => {
  const [signal, impulse] = [length, taps].map((size) => randomArray([size], size).data);
  impulse[0] = 10;
  const wet = signal.slice();
  reverberate(wet, roomOf(impulse));
  let worst = 0;
  for (let i = length - 1; i >= 0; i -= 7) {
    let sum = 0;
    for (let k = 0; k <= Math.min(i, taps - 1, 7_999); k++) sum += impulse[k] * signal[i - k];
    worst = Math.max(worst, Math.abs(wet[i] - sum));
  }
  expect(worst).toBeLessThan(5e-4);
});
