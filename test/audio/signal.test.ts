import { expect, test } from 'vitest';
import { inverseStft, stft } from '../../src/audio/dsp/frames.js';
import { trackPitch } from '../../src/audio/dsp/pitch.js';
import { resample } from '../../src/audio/dsp/resample.js';
import { filtered, signalOf, spectrumOf } from '../../src/audio/dsp/spectrum.js';
import { rms } from '../../src/core/vectors.js';
import { expectClose, randomArray, range, sum, tone } from '../support/numbers.js';

const middle = (signal) => signal.subarray(400, -400);

test.each([8_000, 11_025, 22_050, 44_100, 44_101, 48_000, 96_000])(
  'a tone at %i Hz keeps its level and timing',
  (rate) => {
    expectClose(
      middle(resample(tone(3_000, rate), rate, 16_000)),
      middle(tone(3_000, 16_000)),
      1e-3,
    );
  },
);

test.each([8_000, 20_000, 22_050, 44_100, 48_000])(
  'from %i Hz, 97% of the band is flat',
  (rate) => {
    const hertz = 0.97 * Math.min(rate, 16_000) * 0.5;
    expectClose(
      middle(resample(tone(hertz, rate), rate, 16_000)),
      middle(tone(hertz, 16_000)),
      2e-3,
    );
  },
);

test.each([22_050, 44_100, 44_101, 48_000])('aliases from %i Hz are 60 dB down', (rate) => {
  for (const hertz of [8_010, 8_200, 9_000, rate / 2 - 100]) {
    expect(
      rms(middle(resample(tone(hertz, rate), rate, 16_000))) / rms(tone(hertz, rate)),
    ).toBeLessThan(1e-3);
  }
});

test('quick resampling changes speed', () => {
  expectClose(
    middle(resample(tone(1_000, 16_000), 1_250, 1_000, 'quick')),
    middle(tone(1_250, 16_000).subarray(0, 12_800)),
    0.01,
  );
});

test.each([16, 32])('the transform of size %i is the DFT, and has an inverse', (size) => {
  const { data } = randomArray([size]);
  const naive = range(size / 2 + 1).flatMap((k) =>
    [Math.cos, Math.sin].map((wave) =>
      sum(range(size).map((n) => data[n] * wave((-2 * Math.PI * k * n) / size))),
    ),
  );
  expectClose(spectrumOf(data, size), naive);
  expectClose(signalOf(spectrumOf(data, size)), data);
});

test('filtering is convolution', () => {
  const [x, h] = [randomArray([20]).data, randomArray([7]).data];
  expectClose(
    filtered(x, spectrumOf(h, 32)),
    range(32).map((n) => sum(range(7).map((k) => h[k] * (x[n - k] ?? 0)))),
  );
});

test('the short-time transform has an inverse', () => {
  const { data } = randomArray([1_000]);
  expectClose(inverseStft(stft(data, 128, 32), 32, 1_000), data);
});

test.each([80, 155, 320])('the pitch of a %i Hz sawtooth is found', (hertz) => {
  const saw = Float32Array.from({ length: 8_000 }, (_, i) => (((i * hertz) / 16_000) % 1) - 0.5);
  for (const found of trackPitch(saw, 160).subarray(5, -5))
    expect(Math.abs(found / hertz - 1)).toBeLessThan(0.02);
});

test('noise has next to no pitch', () => {
  expect(trackPitch(randomArray([16_000]).data, 160).filter(Boolean).length).toBeLessThan(10);
});
