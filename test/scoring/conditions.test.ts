import { expect, test } from 'vitest';
import { Random } from '../../src/core/random.js';
import { cardMetadata, readCard, unfittedCard } from '../../src/inference/model-card.js';
import { eerInterval } from '../../src/scoring/bootstrap.js';
import { toLlr } from '../../src/scoring/calibration.js';
import { decisionFor } from '../../src/scoring/conditions.js';
import { fitConditions } from '../../src/scoring/fit-conditions.js';
import { detCurve } from '../../src/scoring/metrics.js';
import { range } from '../support/numbers.js';

const side = (speechSeconds, isNarrowBand = false) => ({ speechSeconds, isNarrowBand });
const USUAL = side(4);

/** Scores are normal, so the right threshold and ratio of each case are known. */
const CASES = {
  usual: { references: [USUAL], question: USUAL, other: 0, own: 0.4, spread: 0.1 },
  short: { references: [USUAL], question: side(1), other: 0, own: 0.2, spread: 0.08 },
  narrow: {
    references: [side(4, true)],
    question: side(4, true),
    other: 0.3,
    own: 0.55,
    spread: 0.1,
  },
  many: { references: [USUAL, USUAL, USUAL], question: USUAL, other: 0, own: 0.5, spread: 0.13 },
};

const random = new Random(1);
const trials = Object.values(CASES).flatMap(({ other, own, spread, ...sides }) =>
  range(6_000).map((i) => {
    const isTarget = i % 2 === 0;
    return { ...sides, isTarget, score: (isTarget ? own : other) + spread * random.normal() };
  }),
);
const decision = {
  thresholds: { eer: 0.2, minDcf: 0.3, pTarget: 0.01 },
  calibration: { scale: 40, offset: -8 },
  conditions: fitConditions(trials, Array(1_000).fill(USUAL)),
};

test.each(Object.entries(CASES))('%s recordings get their own threshold and ratio', (_, each) => {
  const { references, question, other, own, spread } = each;
  const { thresholds, calibration } = decisionFor(decision, references, question);
  expect(Math.abs(thresholds.eer - (other + 2 * spread))).toBeLessThan(0.015);
  expect(Math.abs(thresholds.minDcf - (other + 3 * spread))).toBeLessThan(0.02);
  expect(Math.abs(toLlr(calibration, (other + own) / 2))).toBeLessThan(0.3);
  expect(Math.abs((calibration.scale * spread ** 2) / (own - other) - 1)).toBeLessThan(0.25);
});

test('a narrow band is allowed for as the corpus that suffers most from it needs', () => {
  const eased = trials.map((trial) => ({
    ...trial,
    corpus: 'home',
    score: trial.score - (trial.question.isNarrowBand ? 0.2 : 0),
  }));
  const conditions = fitConditions([...trials, ...eased], Array(1_000).fill(USUAL));
  const { references, question, other, spread } = CASES.narrow;
  const { eer } = decisionFor({ ...decision, conditions }, references, question).thresholds;
  expect(Math.abs(eer - (other + 2 * spread))).toBeLessThan(0.04);
});

test('recordings that are not known, or beyond those of the fit, move nothing further', () => {
  expect(decisionFor(decision, [{}], {}).thresholds).toEqual(decision.thresholds);
  const [beyond, within] = [0.3, 1].map((seconds) => decisionFor(decision, [USUAL], side(seconds)));
  expect(JSON.stringify(beyond)).toBe(JSON.stringify(within));
});

test('conditions are stored with the model, may be absent, and are checked', () => {
  const card = { ...unfittedCard(0.2), ...decision, foreign: { features: 'sherpa' } };
  const { conditions, ...older } = cardMetadata(card);
  expect(readCard({ ...older, conditions }, 'f').conditions).toEqual(decision.conditions);
  expect(readCard(older, 'f').conditions).toBeUndefined();
  const damaged = JSON.stringify({ ...decision.conditions, scale: [1] });
  expect(() => readCard({ ...older, conditions: damaged }, 'f')).toThrow(/"conditions" is missing/);
});

test('there is no interval if all the fakes are of one speaker', () => {
  const intervalWith = (fakes) => {
    const own = trials.slice(0, 400).map(({ isTarget }, i) => {
      const speaker = `s${i % 7}`;
      const score = Number(isTarget) + random.normal();
      return { isTarget, score, speakers: [speaker, isTarget ? speaker : fakes(i)] };
    });
    const [targets, nontargets] = [true, false].map((wanted) =>
      Float64Array.from(
        own.filter(({ isTarget }) => isTarget === wanted),
        ({ score }) => score,
      ),
    );
    return eerInterval(own, detCurve({ targets, nontargets }));
  };
  expect(intervalWith(() => 'fakes')).toBeUndefined();
  expect(intervalWith((i) => `s${i % 5}`)).toHaveLength(2);
});
