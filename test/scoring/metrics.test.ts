import path from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Random } from '../../src/core/random.js';
import { analytics } from '../../src/evaluation/analytics.js';
import { eerInterval } from '../../src/scoring/bootstrap.js';
import { fitCalibration } from '../../src/scoring/calibration.js';
import { asNorm, cohortStatistics } from '../../src/scoring/cohort.js';
import {
  areaUnderCurve,
  cllr,
  confusion,
  detCurve,
  eerOf,
  farAtFrr,
  minADcf,
  minCllr,
  minimumCost,
} from '../../src/scoring/metrics.js';
import { DATA, needsData, tempFolder } from '../support/files.js';
import { mean, randomArray, range, sum } from '../support/numbers.js';

const scoresOf = (targets, nontargets) => ({
  targets: Float64Array.from(targets),
  nontargets: Float64Array.from(nontargets),
});
const accepted = (scores, threshold) => mean(scores.map((score) => Number(score >= threshold)));

/** Unit-variance classes 2 apart, whose log-likelihood ratio is 2·score − 2. */
function gaussians(targets, nontargets) {
  const random = new Random('gaussians');
  return scoresOf(
    range(targets).map(() => 2 + random.normal()),
    range(nontargets).map(() => random.normal()),
  );
}

test('each figure equals a search over every threshold, with ties', () => {
  const some = fc.array(fc.integer({ min: 0, max: 9 }), { minLength: 1, maxLength: 30 });
  const property = fc.property(some, some, some, (targets, others, fakes) => {
    const scores = scoresOf(targets, others);
    const curve = detCurve(scores);
    const points = range(11).map((at) => ({
      frr: 1 - accepted(targets, at),
      far: accepted(others, at),
      spoof: accepted(fakes, at),
    }));
    const lowest = (cost) => Math.min(...points.map(cost));
    const { minDcf, threshold } = minimumCost(curve, 0.2);
    expect(minDcf).toBeCloseTo(
      lowest(({ frr, far }) => (0.2 * frr + 0.8 * far) / 0.2),
      9,
    );
    const errors = confusion(scores, threshold);
    expect(errors.frr + 4 * errors.far).toBeCloseTo(minDcf, 9);
    expect(
      errors.truePositives + errors.falseNegatives + errors.falsePositives + errors.trueNegatives,
    ).toBe(targets.length + others.length);
    expect(areaUnderCurve(curve)).toBeCloseTo(
      mean(targets.flatMap((t) => others.map((n) => (t > n ? 1 : t === n ? 0.5 : 0)))),
      9,
    );
    expect(farAtFrr(curve, 0.25)).toBeCloseTo(
      lowest(({ frr, far }) => (frr <= 0.25 + 1e-9 ? far : 1)),
      9,
    );
    expect(eerOf(scores)).toBeLessThanOrEqual(lowest(({ frr, far }) => Math.max(frr, far)) + 1e-9);
    expect(eerOf(scores)).toBeGreaterThanOrEqual(
      -lowest(({ frr, far }) => -Math.min(frr, far)) - 1e-9,
    );
    expect(minADcf(scores.targets, scores.nontargets, Float64Array.from(fakes))).toBeCloseTo(
      lowest(({ frr, far, spoof }) => (0.9405 * frr + 0.095 * far + 0.5 * spoof) / 0.595),
      9,
    );
    expect(minCllr(curve)).toBeLessThanOrEqual(Math.min(1, cllr(scores)) + 1e-9);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('the EER is 0 when separated, a half when all scores tie, and 1 when reversed', () => {
  expect([scoresOf([2, 3], [0, 1]), scoresOf([1, 1], [1]), scoresOf([0], [1])].map(eerOf)).toEqual([
    0, 0.5, 1,
  ]);
});

test('Cllr is one bit for ratios that say nothing, and its minimum pools the overlap', () => {
  expect(cllr(scoresOf([0], [0, 0]))).toBeCloseTo(1, 12);
  expect(minCllr(detCurve(scoresOf([1, 3], [0, 2])))).toBeCloseTo(0.5, 12);
});

test('calibration finds the true ratio whatever the class sizes, and stays finite without overlap', () => {
  const { scale, offset } = fitCalibration(gaussians(4_000, 40_000));
  expect(Math.hypot(scale - 2, offset + 2)).toBeLessThan(0.12);
  const separate = fitCalibration(scoresOf([0.9, 0.9], [0.1, 0.1]));
  expect(separate.scale * 0.9 + separate.offset).toBeCloseTo(Math.log(3), 4);
});

test('the interval holds the EER, and widens when errors come by speaker', () => {
  const scores = gaussians(600, 600);
  const trials = [
    ...Array.from(scores.targets.sort(), (score) => ({ score, isTarget: true })),
    ...Array.from(scores.nontargets.sort(), (score) => ({ score, isTarget: false })),
  ];
  const [low, high] = eerInterval(trials, detCurve(scores));
  expect(low < eerOf(scores) && eerOf(scores) < high).toBe(true);
  expect((high - low) / (2 * 1.96 * Math.sqrt((0.16 * 0.84) / 1_200))).toBeCloseTo(1, 0.3);
  const speaker = (i) => `s${Math.floor((i % 600) / 60)}`;
  const [wideLow, wideHigh] = eerInterval(
    trials.map((trial, i) => ({
      ...trial,
      speakers: [speaker(i), speaker(trial.isTarget ? i : i + 60)],
    })),
    detCurve(scores),
  );
  expect(wideHigh - wideLow).toBeGreaterThan(3 * (high - low));
});

test("AS-Norm uses each side's 200 highest cohort scores", () => {
  const cohort = range(300).map((i) => randomArray([8], i).data);
  const sides = ['a', 'b'].map((seed) => randomArray([8], seed).data);
  const naive = sides.map((side) => {
    const top = cohort
      .map((member) => sum(range(8).map((k) => member[k] * side[k])))
      .sort((a, b) => b - a)
      .slice(0, 200);
    return (0.7 - mean(top)) / (Math.sqrt(sum(top.map((x) => (x - mean(top)) ** 2)) / 199) + 1e-6);
  });
  expect(asNorm(0.7, ...sides.map((side) => cohortStatistics(side, cohort)))).toBeCloseTo(
    mean(naive),
    6,
  );
});

test('published scores give the figures of the ASVspoof 5 evaluation package', async (context) => {
  needsData(context);
  const run = async (name, pTarget) =>
    (await analytics({ scores: path.join(DATA, 'scores', name), pTarget, out: tempFolder() }))
      .results;
  const [[vox], [voxAt5], [speaker, deepfake, sasv]] = [
    await run('voxceleb1-o.csv'),
    await run('voxceleb1-o.csv', 0.05),
    await run('sasv2022-dev.csv'),
  ];
  const found = [
    vox.eer,
    vox.minDcf,
    voxAt5.minDcf,
    vox.cllr,
    speaker.eer,
    deepfake.eer,
    sasv.eer,
    sasv.minADcf,
  ];
  [0.03314, 0.3393, 0.2221, 1.015, 0.01871, 0.20282, 0.17378, 0.3336].forEach((right, i) =>
    expect(found[i]).toBeCloseTo(right, 3),
  );
});
