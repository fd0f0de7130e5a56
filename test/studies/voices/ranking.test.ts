import { expect, test } from 'vitest';
import { Random } from '../../../src/core/random.js';
import { meanDirection } from '../../../src/core/vectors.js';
import { toLlr } from '../../../src/scoring/calibration.js';
import {
  findGenderMismatches,
  findDuplicates,
  rankVoices,
} from '../../../src/studies/voices/ranking.js';
import { chooseTiers, duplicateLimit, tierOf } from '../../../src/studies/voices/tiers.js';

const at = (degrees, gender = undefined) => ({
  degrees,
  gender,
  embedding: Float32Array.from([Math.cos, Math.sin], (f) => f((degrees * Math.PI) / 180)),
});

test.for([2, 3, 7, 30])('%i voices rank as by a plain loop', (count) => {
  const random = new Random('ranking', count);
  const voices = Array.from({ length: count }, () => ({
    embedding: meanDirection([Float32Array.from({ length: 8 }, () => random.normal())]),
    gender: random.pick(['female', 'male', 'neutral', undefined]),
  }));
  const { matrix, fallbacks, statistics } = rankVoices(voices);
  const pairs = [];
  for (const [i, a] of voices.entries()) {
    const scores = voices.map((b) =>
      a.embedding.reduce((sum, x, k) => sum + x * b.embedding[k], 0),
    );
    expect([...matrix[i]]).toEqual(scores.map((score) => expect.closeTo(score, 5)));
    pairs.push(...scores.slice(0, i));
    const open = scores.map((score, j) => {
      const known = new Set([a.gender, voices[j].gender].filter(Boolean));
      return j === i || known.size > 1 ? -9 : score;
    });
    const best = [];
    while (best.length < 3 && Math.max(...open) > -9) {
      best.push(open.indexOf(Math.max(...open)));
      open[best.at(-1)] = -9;
    }
    expect(fallbacks[i]).toEqual(best.map((index) => ({ index, score: matrix[i][index] })));
  }
  expect(statistics).toEqual({
    count,
    mean: expect.closeTo(pairs.reduce((a, b) => a + b) / pairs.length, 5),
    highest: expect.closeTo(Math.max(...pairs), 5),
    lowest: expect.closeTo(Math.min(...pairs), 5),
  });
});

test('a voice alone has no figures, fallback or duplicate', () => {
  expect(rankVoices([at(0)])).toMatchObject({
    fallbacks: [[]],
    statistics: { count: 1, mean: null, highest: null, lowest: null },
  });
  expect(findDuplicates([at(0)], -1)).toEqual([]);
});

test('duplicates cross genders, and each pair comes once', () => {
  const voices = [at(25, 'male'), at(0, 'female'), at(120), at(10, 'male')];
  const pairs = findDuplicates(voices, 0.9).map(({ voices }) =>
    voices.map(({ degrees }) => degrees),
  );
  expect(pairs).toEqual([
    [0, 10],
    [25, 10],
  ]);
});

test('a larger catalogue asks more of a duplicate', () => {
  const calibration = { scale: 20, offset: -5 };
  const ratioFor = (voices) => Math.exp(toLlr(calibration, duplicateLimit(calibration, voices)));
  expect([1, 2, 51].map(ratioFor)).toEqual([100, 100, 1275].map((x) => expect.closeTo(x, 5)));
});

test('a gender is doubted when the five nearest voices have the other', () => {
  const group = (degrees, gender, length) =>
    Array.from({ length }, (_, i) => at(degrees + i, gender));
  const odd = at(-10, 'male');
  const doubted = (women, men) => [
    ...findGenderMismatches([
      odd,
      at(-11),
      ...group(0, 'female', women),
      ...group(90, 'male', men),
    ]),
  ];
  expect(doubted(5, 5)).toEqual([[odd, 'female']]);
  expect([doubted(4, 5), doubted(5, 4)]).toEqual([[], []]);
});

test('tiers start at likelihood ratios of 100, 1 and 1/100', () => {
  const calibration = { scale: 20, offset: -5 };
  const ratios = Object.values(chooseTiers(calibration)).map((from) =>
    Math.exp(toLlr(calibration, from)),
  );
  expect(ratios).toEqual([100, 1, 0.01].map((ratio) => expect.closeTo(ratio, 6)));
  expect(() => chooseTiers({ scale: 0, offset: 0 })).toThrow(/--tiers/);
});

test('tiers set by hand include their limits, and must fall', () => {
  const unfitted = { scale: 0, offset: 0 };
  const tiers = chooseTiers(unfitted, [0.85, 0.7, 0.55]);
  expect([0.85, 0.849, 0.55, 0.549].map((score) => tierOf(score, tiers))).toEqual([
    'excellent',
    'good',
    'fair',
    'poor',
  ]);
  for (const bad of [
    [0.55, 0.7, 0.85],
    [0.8, 0.7],
    [85, 70, 55],
    [0.8, 0.7, 0.6, 0.5],
  ])
    expect(() => chooseTiers(unfitted, bad)).toThrow(/three falling cosines/);
});
