import { expect, test } from 'vitest';
import { Random } from '../../src/core/random.js';
import { mean } from '../../src/core/vectors.js';
import { eerDifference, meanEer } from '../../src/experiments/intervals.js';
import { bootstrapEers } from '../../src/scoring/bootstrap.js';
import { detCurve, eerOf } from '../../src/scoring/metrics.js';
import { range } from '../support/numbers.js';

const split = (trials) => {
  const [targets, nontargets] = [true, false].map((wanted) =>
    Float64Array.from(
      trials.filter(({ isTarget }) => isTarget === wanted),
      ({ score }) => score,
    ),
  );
  return { targets, nontargets };
};

const resultOf = (trials, seed) => ({
  seed: String(seed),
  eer: eerOf(split(trials)),
  resampled: bootstrapEers(trials, detCurve(split(trials))),
});

/** Each speaker is more or less easy, and each trial has noise that every model shares. */
function drawTrials(random, speakers, each) {
  return range(speakers).flatMap((speaker) => {
    const ease = 0.7 * random.normal();
    return range(2 * each).map((i) => {
      const other = i < each ? speaker : (speaker + 1 + random.below(speakers - 1)) % speakers;
      const isTarget = other === speaker;
      const base = 0.7 * random.normal() + (isTarget ? ease : 0);
      return { isTarget, base, speakers: [`${speaker}`, `${other}`] };
    });
  });
}

/** A run is better or worse than its system by chance, and has noise of its own. */
function scored(random, trials, gap) {
  const own = gap + 0.25 * random.normal();
  return trials.map((trial) => ({
    ...trial,
    score: trial.base + 0.4 * random.normal() + (trial.isTarget ? own : 0),
  }));
}

test('resampling the speakers agrees with a loop that copies their trials', () => {
  const random = new Random('naive');
  const trials = scored(random, drawTrials(random, 10, 3), 1.5);
  const ids = [...new Set([0, 1].flatMap((side) => trials.map(({ speakers }) => speakers[side])))];
  const draws = new Random('bootstrap');
  const naive = range(500).map(() => {
    const drawn = ids.map(() => draws.pick(ids));
    const copies = [];
    for (const [i, a] of drawn.entries())
      for (const [j, b] of drawn.entries())
        for (const trial of trials)
          if (trial.speakers[0] === a && trial.speakers[1] === b && trial.isTarget === (i === j))
            copies.push(trial);
    return eerOf(split(copies));
  });
  const result = resultOf(trials, 1);
  for (const [i, eer] of naive.entries()) expect(result.resampled[i]).toBeCloseTo(eer, 9);
  naive.sort((a, b) => a - b);
  expect(meanEer([result]).interval).toEqual([12, 487].map((i) => expect.closeTo(naive[i], 9)));
});

const withoutSpeakerNoise = (eers, first = 1) =>
  eers.map((eer, i) => ({ seed: `${first + i}`, eer, resampled: Array(500).fill(eer) }));

test("where only the seeds vary, the interval is Student's", () => {
  // The 97.5th percentile of t with two degrees of freedom is 4.303.
  const half = (4.303 * 0.01) / Math.sqrt(3);
  expect(meanEer(withoutSpeakerNoise([0.19, 0.2, 0.21]))).toEqual({
    mean: expect.closeTo(0.2, 9),
    interval: [expect.closeTo(0.2 - half, 2.6), expect.closeTo(0.2 + half, 2.6)],
  });
});

test('seeds that agree leave the interval over the speakers', () => {
  const random = new Random('agree');
  const run = resultOf(scored(random, drawTrials(random, 10, 3), 1.5), 1);
  const { interval } = meanEer([run, { ...run, seed: '2' }]);
  expect(interval).toEqual(meanEer([run]).interval);
  expect(interval[1] - interval[0]).toBeGreaterThan(0.1);
});

test('a difference pairs the same seeds, in any order, and no others', () => {
  const baseline = withoutSpeakerNoise([0.1, 0.2, 0.3]);
  const eers = [0.121, 0.22, 0.319];
  const paired = eerDifference(withoutSpeakerNoise(eers).reverse(), baseline);
  const unpaired = eerDifference(withoutSpeakerNoise(eers, 4), baseline);
  for (const each of [paired, unpaired]) expect(each.mean).toBeCloseTo(0.02, 9);
  expect(paired.interval[0]).toBeGreaterThan(0.015);
  expect(unpaired.interval[0]).toBeLessThan(-0.2);
});

test('a run without scores leaves its row without an interval', () => {
  const [runs, bare] = [withoutSpeakerNoise([0.1, 0.3]), { seed: '1', eer: 0.2, resampled: [] }];
  const estimates = [
    meanEer([...runs, bare]),
    eerDifference([bare], runs),
    eerDifference([runs[0]], [bare]),
    eerDifference([bare], [runs[0]]),
  ];
  expect(estimates.map(({ interval }) => interval)).toEqual(Array(4).fill(undefined));
});

test('with three seeds, intervals hold the true EER and the true difference at least 95% of the time', () => {
  const random = new Random('coverage');
  const gaps = [1.5, 1.8];
  // The EER of Gaussian classes is Φ(−gap / (σ₁ + σ₂)), here averaged over the runs' own gaps.
  const spread = Math.hypot(Math.hypot(0.7, 0.7, 0.4) + Math.hypot(0.7, 0.4), 0.25);
  const normals = range(200_000).map(() => random.normal());
  const [first, second] = gaps.map((gap) => mean(normals.map((z) => +(z < -gap / spread))));
  const holds = ({ interval: [low, high] }, truth) => Number(low <= truth && truth <= high);
  const studies = range(40).map(() => {
    const trials = drawTrials(random, 20, 4);
    const [a, b] = gaps.map((gap) =>
      [1, 2, 3].map((seed) => resultOf(scored(random, trials, gap), seed)),
    );
    const { interval } = meanEer(a);
    return {
      mean: holds({ interval }, first),
      difference: holds(eerDifference(b, a), second - first),
      width: interval[1] - interval[0],
    };
  });
  const over = (key) => mean(studies.map((study) => study[key]));
  expect(Math.min(over('mean'), over('difference'))).toBeGreaterThanOrEqual(0.9);
  // An interval that is wide enough holds anything.
  expect(over('width')).toBeLessThan(0.35);
});
