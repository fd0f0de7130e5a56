import { expect, test } from 'vitest';
import { cllr, equalErrorRate, fitCalibration, minCllr, minDcf, toLlr } from '../../src/index.js';

const scores = { targets: [0.9, 0.8, 0.7, 0.3], nontargets: Float32Array.of(0.6, 0.2, 0.1, 0) };

test('the public metrics take plain arrays', () => {
  expect(equalErrorRate(scores).eer).toBe(0.25);
  expect(minDcf(scores).minDcf).toBeCloseTo(0.25, 10);
  expect(cllr({ targets: [0], nontargets: [0] })).toBeCloseTo(1, 10);
  expect(minCllr(scores)).toBeCloseTo(0.25, 10);
  const calibration = fitCalibration(scores);
  expect([0.1, 0.9].map((score) => Math.sign(toLlr(calibration, score)))).toEqual([-1, 1]);
});

test('and refuse scores that have no answer', () => {
  expect(() => equalErrorRate({ ...scores, targets: [] })).toThrow('no scores of targets');
  expect(() => cllr({ ...scores, nontargets: [1, NaN] })).toThrow('nontargets[1] is NaN');
  expect(() => minDcf(scores, 1)).toThrow('between 0 and 1');
});
