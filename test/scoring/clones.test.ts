import { expect, test } from 'vitest';
import { Random } from '../../src/core/random.js';
import { detectionResult } from '../../src/evaluation/detection.js';
import { fitCloneThreshold, fitSpoof, UNFITTED_SPOOF } from '../../src/evaluation/fit-fakes.js';
import { summarise } from '../../src/evaluation/summary.js';
import { assessSpoof } from '../../src/scoring/spoof.js';
import { judge } from '../../src/scoring/verdict.js';
import { withStderr } from '../support/files.js';
import { range } from '../support/numbers.js';

const decision = {
  thresholds: { eer: 0.3, minDcf: 0.5, pTarget: 0.01 },
  calibration: { scale: 20, offset: -6 },
};
const withClones = { ...decision, cloneCalibration: { scale: 10, offset: -6 } };
const calibration = { scale: -1, offset: 0 };
const calibrated = { calibration, channels: ['codec'], bounds: [-4, 3] };
const head = { methods: ['old'], vocoded: 'negative', ...UNFITTED_SPOOF };

test('a threshold moves no ratio, and a voice above it is never a different speaker', () => {
  const random = new Random('verdicts');
  for (let i = 0; i < 2_000; i++) {
    const [score, threshold] = [random.uniform(0, 1), random.uniform(-0.2, 1)];
    const spoof = assessSpoof(calibrated, { spoof: random.uniform(-6, 6) });
    const { deepfake, accept, verdict } = judge(score, withClones, spoof, threshold);
    expect(deepfake).toEqual(judge(score, withClones, spoof).deepfake);
    expect(accept).toBe(score >= threshold && deepfake.fusedLlr >= deepfake.fusedThreshold);
    expect(verdict === 'different speaker' && score >= threshold).toBe(false);
  }
});

const trialsOf = (label, scores, speaker = 'a') =>
  scores.map((score) => ({ label, score, speakers: [speaker, speaker] }));

test('the threshold against clones is fitted on the speakers who have fakes, and judges them', () => {
  const trials = [...trialsOf('target', [0.8, 0.9]), ...trialsOf('spoof', [0.5, 0.6])];
  const fitted = fitCloneThreshold(decision, [...trials, ...trialsOf('target', [0.35, 0.4], 'b')]);
  expect(fitted.thresholds).toEqual({ ...decision.thresholds, clones: expect.closeTo(0.7) });
  const scoring = { name: 'cosine', pTarget: 0.01, fitted: { decision: fitted, from: 'model' } };
  expect(summarise('test', 'deepfake', trials, scoring).result).toMatchObject({
    far: 0,
    frr: 0,
    threshold: expect.closeTo(0.7),
  });
  expect(fitCloneThreshold(decision, trialsOf('target', [0.8]), fitted)).toEqual(fitted);
  const poor = fitCloneThreshold(decision, [
    ...trialsOf('target', [0.4]),
    ...trialsOf('spoof', [0]),
  ]);
  expect(poor.thresholds.clones).toBe(decision.thresholds.eer);
});

test.each([
  [4, 1, /4 genuine clips and 4 fakes/],
  [20, -1, /in validation the output does not separate the fakes/],
  [20, 1, /^$/],
])(
  'with %i clips of each kind and the sign %i, the head is calibrated or a warning says why not',
  async (count, sign, warning) => {
    const trials = range(2 * count).map((i) => ({
      label: i % 2 ? 'spoof' : 'target',
      question: { spoof: sign * (i % 2) },
    }));
    // Many trials of few clips are still few clips.
    const { result, stderr } = await withStderr(() =>
      fitSpoof(head, [...trials, ...trials, ...trials]),
    );
    expect(stderr).toMatch(warning);
    expect(result === head).toBe(stderr !== '');
    expect(result.calibration.scale).toBeLessThan(0);
  },
);

test("detection costs are ASVspoof 5's, by a plain loop", () => {
  const random = new Random('detection');
  const clips = range(300).map((i) => ({
    spoof: 2 * random.normal() + (i % 3 ? 1 : -1),
    method: [undefined, 'old', 'new'][i % 3],
  }));
  const [genuine, fakes] = [true, false].map((wanted) =>
    clips.filter(({ method }) => !method === wanted).map(({ spoof }) => -spoof),
  );
  const share = (own, isWrong) => own.filter(isWrong).length / own.length;
  const costAt = (threshold) =>
    (0.95 * share(genuine, (x) => x < threshold) +
      10 * 0.05 * share(fakes, (x) => x >= threshold)) /
    0.5;
  const result = detectionResult('test', clips, { ...head, unfitted: undefined, bounds: [-3, 3] });
  expect(result.minDcf).toBeCloseTo(Math.min(...[...genuine, ...fakes].map(costAt)), 10);
  // The ratio that is reported is 3 tanh(x / 3).
  expect(result.actDcf).toBeCloseTo(costAt(3 * Math.atanh(-Math.log(1.9) / 3)), 10);
  expect(result.frr).toBe(share(genuine, (x) => x < 0));
  expect(Object.fromEntries(result.methods.map(({ method, seen }) => [method, seen]))).toEqual({
    old: true,
    new: false,
  });
});
