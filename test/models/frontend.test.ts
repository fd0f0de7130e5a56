import { expect, test } from 'vitest';
import { extractFeatures } from '../../src/models/frontends/spectral.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { compiled } from '../support/engine.js';
import { expectClose, mean, randomArray, range, sum, tone } from '../support/numbers.js';

const configOf = (frontend) => parseRecipe({ frontend }, 'test').frontend;
const noise = randomArray([1700], 0, [-0.01, 0.01]).data;
const signal = tone(440, 16_000)
  .slice(0, 1700)
  .map((x, i) => (i > 1100 ? 0 : x + noise[i]));

async function features(data, frontend) {
  const { y } = await compiled(({ x }) => ({ y: extractFeatures(x, configOf(frontend)) }), {
    x: { shape: [1, data.length], data },
  });
  return y;
}

function power(at, hop, window) {
  return range(1 + Math.floor(signal.length / hop)).map((t) =>
    range(201).map((k) => {
      const part = (wave) =>
        sum(
          range(400).map(
            (n) => at(t * hop - 200 + n) * window(n) * wave((2 * Math.PI * k * n) / 400),
          ),
        );
      return part(Math.cos) ** 2 + part(Math.sin) ** 2;
    }),
  );
}

const points = (count) =>
  range(count + 2).map(
    (i) => 700 * (10 ** (((i / (count + 1)) * 2595 * Math.log10(1 + 8000 / 700)) / 2595) - 1),
  );

test('fbank: zero edges, Hamming, symmetric triangles, an 80 dB floor, the mean removed', async () => {
  const p = points(80);
  const spectra = power(
    (i) => signal[i] ?? 0,
    160,
    (n) => 0.54 - 0.46 * Math.cos((2 * Math.PI * n) / 400),
  );
  const levels = range(80).map((j) =>
    spectra.map(
      (frame) =>
        10 *
        Math.log10(
          Math.max(
            1e-10,
            sum(
              frame.map(
                (e, k) => e * Math.max(0, 1 - Math.abs(40 * k - p[j + 1]) / (p[j + 1] - p[j])),
              ),
            ),
          ),
        ),
    ),
  );
  const floor = Math.max(...levels.flat()) - 80;
  const expected = levels
    .map((row) => row.map((x) => Math.max(x, floor)))
    .flatMap((row) => row.map((x) => x - mean(row)));
  const actual = await features(signal, { rms: null });
  expect(actual.shape).toEqual([1, 80, 1, 11]);
  expectClose(actual.data, expected, 1e-4);
});

test('mfcc: reflected edges, Hann, 128 log mels, an orthonormal DCT', async () => {
  const p = points(128);
  const last = signal.length - 1;
  const spectra = power(
    (i) => signal[i < 0 ? -i : i > last ? 2 * last - i : i],
    200,
    (n) => 0.5 - 0.5 * Math.cos((2 * Math.PI * n) / 400),
  );
  const triangle = (j, f) =>
    Math.max(0, Math.min((f - p[j]) / (p[j + 1] - p[j]), (p[j + 2] - f) / (p[j + 2] - p[j + 1])));
  const logs = spectra.map((frame) =>
    range(128).map((j) => Math.log(1e-6 + sum(frame.map((e, k) => e * triangle(j, 40 * k))))),
  );
  const expected = range(13).flatMap((k) =>
    logs.map(
      (frame) =>
        (Math.sqrt(2 / 128) *
          sum(frame.map((x, n) => x * Math.cos((Math.PI * (n + 0.5) * k) / 128)))) /
        (k === 0 ? Math.SQRT2 : 1),
    ),
  );
  expectClose(
    (await features(signal, { name: 'mfcc', mfccs: 13, rms: null, subtractMean: false })).data,
    expected,
    1e-4,
  );
});

test.each(['fbank', 'mfcc'])('%s does not depend on level', async (name) => {
  const [loud, quiet] = await Promise.all(
    [1, 1e-3].map((gain) =>
      features(
        signal.map((x) => x * gain),
        { name, subtractMean: false },
      ),
    ),
  );
  expectClose(quiet.data, loud.data, 1e-4);
});
