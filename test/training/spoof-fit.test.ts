import { Matrix, solve } from 'ml-matrix';
import { expect, test } from 'vitest';
import { Random } from '../../src/core/random.js';
import { spectralStatistics } from '../../src/models/spectral-statistics.js';
import { fitSpoofCalibration } from '../../src/scoring/fit-spoof.js';
import { crossValidationFolds } from '../../src/training/spoof/folds.js';
import { fitRidge } from '../../src/training/spoof/ridge.js';
import { compiled } from '../support/engine.js';
import { expectClose, mean, randomArray, range } from '../support/numbers.js';

test('each weighting gets the solution of its normal equations', async () => {
  const [x, y] = [randomArray([30, 8], 1), randomArray([30], 2).data];
  const weightings = [3, 4].map((seed) => randomArray([30], seed, [0, 1]).data);
  const fits = await fitRidge(x, y, weightings, 0.5, 1);
  const rows = Matrix.from1DArray(30, 8, x.data);
  for (const [k, weights] of weightings.entries()) {
    const weighted = rows.transpose().mulRowVector([...weights]);
    const expected = solve(
      weighted.mmul(rows).add(Matrix.eye(8).mul(0.5)),
      weighted.mmul(Matrix.columnVector([...y])),
    );
    expectClose(fits[k].coefficients, expected.to1DArray(), 5e-3);
    expectClose(fits[k].predictions, rows.mmul(expected).to1DArray(), 5e-3);
  }
});

test('the mean log spectrum is that of a plain Fourier sum, at any level', async () => {
  const waveform = randomArray([1, 512 + 3 * 128], 1);
  const run = async (gain) =>
    (
      await compiled(({ x }) => ({ y: spectralStatistics(x) }), {
        x: { ...waveform, data: waveform.data.map((v) => gain * v) },
      })
    ).y.data;
  const level = Math.sqrt(mean([...waveform.data].map((v) => v * v)));
  const logPower = (bin, frame) => {
    const [re, im] = [Math.cos, Math.sin].map((wave) =>
      range(512).reduce(
        (sum, n) =>
          sum +
          0.1 *
            Math.sin((Math.PI * n) / 512) ** 2 *
            wave((2 * Math.PI * bin * n) / 512) *
            (waveform.data[128 * frame + n] / level),
        0,
      ),
    );
    return Math.log(re * re + im * im + 1e-6);
  };
  const found = await run(1);
  expectClose(
    found.subarray(0, 257),
    range(257).map((bin) => mean(range(4).map((frame) => logPower(bin, frame)))),
    1e-3,
  );
  expectClose(await run(0.01), found, 1e-3);
});

test('no fold judges a clip whose speaker it has heard, and some have not heard its system or corpus', () => {
  const clips = range(96).map((i) => ({
    speaker: `corpus${i % 2}-${i % 12}`,
    ...(i >= 24 && { fake: { method: `system${Math.floor(i / 12)}-v1` } }),
  }));
  const folds = crossValidationFolds(clips);
  for (const clip of clips) {
    const heard = folds
      .filter(({ weightOf }) => weightOf(clip) > 0)
      .map(({ leavesOut }) => clips.filter((each) => !leavesOut(each)));
    expect(heard.flat().map(({ speaker }) => speaker)).not.toContain(clip.speaker);
    expect(
      heard.some((own) =>
        own.every(({ speaker }) => !speaker.startsWith(clip.speaker.slice(0, 7))),
      ),
    ).toBe(true);
    if (clip.fake)
      expect(heard.some((own) => own.every(({ fake }) => fake?.method !== clip.fake.method))).toBe(
        true,
      );
  }
});

test('where a fifth of the fakes pass for genuine, no ratio says much more than 5', () => {
  const random = new Random('fakes');
  const examples = range(1_000).map((i) => ({
    isFake: i % 2 === 1,
    spoof: (i % 2 === 1 && i % 10 !== 1 ? 3 : -3) + random.normal(),
    weight: 1,
  }));
  const counts = { genuine: 500, fakes: 500 };
  expect(fitSpoofCalibration(examples, counts).bounds[1]).toBeCloseTo(Math.log(5), 0);
  expect(fitSpoofCalibration(examples, { ...counts, fakes: 9 })).toMatch(/at least 10/);
});
