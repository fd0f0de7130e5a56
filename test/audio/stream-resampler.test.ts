import { expect, test } from 'vitest';
import { resample } from '../../src/audio/dsp/resample.js';
import { StreamResampler } from '../../src/audio/dsp/stream-resampler.js';
import { Random } from '../../src/core/random.js';
import { concatenate, peakOf } from '../../src/core/vectors.js';

test.each([8_000, 16_000, 22_050, 44_100, 44_101, 48_000])(
  'chunks of any size at %d Hz give what the whole signal does',
  (rate) => {
    const random = new Random(rate);
    const signal = Float32Array.from({ length: 2.5 * rate }, () => random.uniform(-1, 1));
    const [resampler, parts] = [new StreamResampler(rate, 16_000), []];
    for (let at = 0; at < signal.length;)
      parts.push(
        resampler.push(signal.subarray(at, (at += Math.floor(random.uniform(0, rate / 4))))),
      );
    const early = concatenate(parts).length;
    const found = concatenate([...parts, resampler.push(new Float32Array(0), true)]);
    const expected = resample(signal, rate, 16_000);
    expect(found.length).toBe(expected.length);
    expect(expected.length - early).toBeLessThan(0.15 * 16_000);
    expect(peakOf(found.map((x, i) => x - expected[i]))).toBeLessThan(1e-5);
  },
);
