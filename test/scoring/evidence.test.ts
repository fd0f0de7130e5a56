// Bounded ratios, and thresholds that follow the kind of voice.
import { expect, test } from 'vitest';
import { Random } from '../../src/core/random.js';
import { addScaled, dot, meanDirection } from '../../src/core/vectors.js';
import { compare } from '../../src/inference/compare.js';
import { readModel } from '../../src/node/model-file.js';
import { decisionFor } from '../../src/scoring/conditions.js';
import { fitBounds } from '../../src/scoring/fit-bounds.js';
import { fitVoiceProbes } from '../../src/scoring/fit-voice-probes.js';
import { ratioOf } from '../../src/scoring/ratio.js';
import { groupRecurringVoices } from '../../src/scoring/recurring-voices.js';
import { mean, range } from '../support/numbers.js';

const random = new Random('evidence');
const SIZE = 128;
const direction = () => meanDirection([Float32Array.from(range(SIZE), () => random.normal())]);
const mixed = (base, added, gain) => {
  const sum = base.slice();
  addScaled(sum, added, gain);
  return meanDirection([sum]);
};
const recordingOf = (voice) => mixed(voice, direction(), 0.6);

test('classes that never overlap support a ratio of about their numbers of trials', () => {
  const llrs = { targets: Float64Array.of(30), nontargets: Float64Array.of(-30) };
  const [lower, upper] = fitBounds(llrs, { targets: 50, nontargets: 400 });
  // Deciding costs 1 / 51 + e^upper / 401, which must stay under 1.
  expect(upper).toBeCloseTo(Math.log((401 * 50) / 51), 1);
  expect(lower).toBeCloseTo(-Math.log((51 * 400) / 401), 1);
  const misleading = { ...llrs, nontargets: Float64Array.from(range(10), (i) => (i ? -30 : 30)) };
  expect(fitBounds(misleading, { targets: 50, nontargets: 400 })[1]).toBeLessThan(Math.log(10));
});

test.each(['mini', 'starter'])(
  'the ratio of %s is bounded, and less speech never gives more',
  async (model) => {
    const { card } = await readModel({ model });
    expect(card.bounds[1]).toBeLessThan(Math.log(card.calibrationData.speakers ** 2 / 2));
    for (const score of range(21).map((i) => i / 10 - 1))
      for (const sides of [(s) => [s, s], (s) => [8, s], (s) => [s, 2]]) {
        const llrs = [20, 8, 4, 2, 1, 0.5].map((seconds) => {
          const [reference, question] = sides(seconds).map((speechSeconds) => ({ speechSeconds }));
          return ratioOf(decisionFor(card, [reference], question), score).llr;
        });
        for (const [i, llr] of llrs.entries()) {
          expect(llr).toBeGreaterThanOrEqual(card.bounds[0]);
          expect(llr).toBeLessThanOrEqual(card.bounds[1]);
          if (i > 0)
            expect(Math.abs(llr), `${score} at ${i}`).toBeLessThanOrEqual(
              Math.abs(llrs[i - 1]) + 1e-9,
            );
        }
      }
  },
);

test('a model that stores no bounds gets cautious ones, and says when it reached one', () => {
  const decision = { thresholds: { eer: 0.3 }, calibration: { scale: 30, offset: -9 } };
  expect(ratioOf(decision, 0.9)).toEqual({ llr: Math.log(40), llrBound: 'upper' });
  expect(ratioOf(decision, 0.35)).toEqual({ llr: expect.closeTo(1.5), llrBound: null });
});

const raised = direction();
const raise = (embedding, gain = random.uniform(0.7, 1)) => mixed(embedding, raised, gain);
const pairOf = (voice) => [recordingOf(voice), recordingOf(voice)];
const groups = range(30).map(() => {
  const gain = random.uniform(0.5, 1.1);
  return range(4)
    .map(direction)
    .map((original) => ({ original, altered: raise(original, gain) }));
});
const ordinary = {
  threshold: 0.3,
  far: 0.01,
  strangerMean: 0,
  targets: range(100).map(direction).map(pairOf),
  background: range(300).map(direction),
};
const card = {
  thresholds: { eer: 0.3, minDcf: 0.4, pTarget: 0.01 },
  calibration: { scale: 30, offset: -9 },
  voiceProbes: fitVoiceProbes([{ kind: 'high', caution: 1, groups }], ordinary),
};
const side = (embedding, speechSeconds = 4) => ({
  recordings: [{ embedding, speechSeconds }],
  warnings: [],
});
const judged = (pair, own = card) => compare(own, ...pair.map((each) => side(each)), {});
const shareOf = (verdict, draw, own) =>
  mean(range(300).map(() => Number(judged(draw(), own).verdict === verdict)));

test('strangers stay strangers when both voices are raised, and ordinary trials are as before', () => {
  const strangers = () => [raise(direction()), raise(direction())];
  expect(shareOf('same speaker', strangers, { ...card, voiceProbes: undefined })).toBeGreaterThan(
    0.8,
  );
  expect(shareOf('same speaker', strangers)).toBeLessThan(0.05);
  expect(
    shareOf('same speaker', () => pairOf(direction()).map((each) => raise(each))),
  ).toBeGreaterThan(0.9);
  expect(shareOf('same speaker', () => pairOf(direction()))).toBeGreaterThan(0.98);
  expect(shareOf('different speaker', () => [direction(), direction()])).toBeGreaterThan(0.98);
  const pair = strangers();
  expect(judged(pair).score).toBeCloseTo(dot(...pair), 6);
});

test('a threshold that has risen out of reach does not make a speaker someone else', () => {
  const steep = { ...card, voiceProbes: [{ ...card.voiceProbes[0], gains: [2, 3] }] };
  const raisedPair = () => pairOf(direction()).map((each) => raise(each));
  expect(judged(raisedPair(), steep).threshold).toBeGreaterThan(1);
  expect(shareOf('inconclusive', raisedPair, steep)).toBe(1);
});

test.each(['mini', 'starter'])(
  '%s says "different speaker" only on evidence for it',
  async (model) => {
    const { card } = await readModel({ model });
    const own = { ...card, voiceProbes: undefined };
    const results = [1.5, 2, 3].flatMap((seconds) =>
      range(400).map((i) => {
        const pair = [
          Float32Array.of(1, 0),
          Float32Array.of(i / 400, Math.sqrt(1 - (i / 400) ** 2)),
        ];
        return compare(own, ...pair.map((each) => side(each, seconds)), {});
      }),
    );
    const verdictsWith = (sign) =>
      new Set(
        results
          .filter(({ llr, score, threshold }) => score < threshold && Math.sign(llr) === sign)
          .map(({ verdict }) => verdict),
      );
    expect(verdictsWith(0)).toEqual(new Set(['inconclusive']));
    expect(verdictsWith(-1)).toEqual(new Set(['different speaker']));
  },
);

test('a voice beyond the cohort is inconclusive, and no verdict contradicts its ratio', () => {
  const narrow = { ...card, voiceProbes: [{ ...card.voiceProbes[0], limit: 0.8 }] };
  const beyond = judged([raise(direction(), 9), raise(direction(), 9)], narrow);
  expect(beyond).toMatchObject({
    verdict: 'inconclusive',
    accept: false,
    llr: 0,
    warnings: [{ code: 'unusual-voice' }],
  });
  for (let i = 0; i < 500; i++) {
    const [voice, gain] = [direction(), random.uniform(0, 1)];
    const { verdict, llr } = judged(
      [voice, mixed(voice, direction(), random.uniform(0.5, 6))].map((each) => raise(each, gain)),
    );
    expect(
      { 'same speaker': llr >= 0, 'different speaker': llr < 0, inconclusive: true }[verdict],
    ).toBe(true);
  }
});

test.each([
  ['little-speech', card, 1],
  ['placeholder-thresholds', { ...card, unfitted: true }, 4],
  ['unreliable-thresholds', { ...card, unreliable: true }, 4],
])('%s gives no verdict, but still its numbers', (code, own, seconds) => {
  const [a, b] = pairOf(direction());
  expect(compare(own, side(a), side(b, seconds), {})).toMatchObject({
    verdict: 'inconclusive',
    accept: false,
    score: expect.closeTo(dot(a, b)),
    llr: expect.any(Number),
    warnings: [{ code }],
  });
});

test('people who recur are found where each recording has its own share of what all have', () => {
  const [shared, voices] = [direction(), range(12).map(direction)];
  const found = groupRecurringVoices(
    range(96).map((i) => mixed(recordingOf(voices[i % 12]), shared, random.uniform(0.7, 1.8))),
  );
  expect(found.map((own) => new Set(own.map((i) => i % 12)).size)).toEqual(Array(12).fill(1));
});

test('people who recur are found, however alike the population is', () => {
  const voices = range(25).map(() => raise(direction(), 0.8));
  const found = groupRecurringVoices(
    range(100).map((i) => mixed(voices[i % 25], direction(), 0.4)),
  );
  expect(found.map((own) => new Set(own.map((i) => i % 25)).size)).toEqual(Array(25).fill(1));
});
