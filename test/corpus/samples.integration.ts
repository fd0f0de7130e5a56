import { expect, test } from 'vitest';
import { resample, resampleInPieces } from '../../src/audio/dsp/resample.js';
import { rms } from '../../src/core/vectors.js';
import { changeSpeed, decodePcm, mixInto, rmsOf } from '../../src/corpus/loader/samples.js';
import { expectClose, randomArray } from '../support/numbers.js';

const noise = (length) => randomArray([length], length).data;

test.each([0.5, 0.9, 0.937, 1.1, 2])('a crop at speed %d is that of the resampler', (speed) => {
  for (const length of [40_001, 13]) {
    const [input, crop] = [noise(Math.ceil(length * speed) + 1), new Float32Array(length)];
    changeSpeed(input, speed, crop);
    expectClose(crop, resample(input, 1000 * speed, 1000, 'quick').subarray(0, length), 1e-5);
  }
});

test.each([1_003, 5, 8])('levels and sums of %i samples are those of plain loops', (length) => {
  const pcm = Int16Array.from(noise(length), (x) => 9_000 * x);
  const signal = new Float32Array(length);
  const level = { gain: 3, offset: 0.01, limit: 0.4 };
  decodePcm(signal, (bytes) => bytes.set(new Uint8Array(pcm.buffer)), 2 ** -15, level);
  const plain = Float32Array.from(pcm, (x) =>
    Math.max(-0.4, Math.min(0.4, 3 * (x / 2 ** 15 - 0.01))),
  );
  expectClose(signal, plain, 1e-6);
  expect(rmsOf(signal)).toBeCloseTo(rms(plain), 5);
  const added = noise(length).reverse();
  mixInto(signal, added, 0.3);
  expectClose(
    signal,
    plain.map((x, i) => x + 0.3 * added[i]),
    1e-6,
  );
});

test('resampling in pieces gives the samples of resampling at once', async () => {
  const input = noise(41 * 11_025 + 7);
  const pieces = await resampleInPieces(input, 11_025, 16_000);
  expectClose(pieces, resample(input, 11_025, 16_000), 1e-6);
});
