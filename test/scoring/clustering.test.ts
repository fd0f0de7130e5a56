import { expect, test } from 'vitest';
import { Random } from '../../src/core/random.js';
import { meanDirection } from '../../src/core/vectors.js';
import { clusterSpeakers, singleton } from '../../src/scoring/clustering.js';
import { openSetThreshold } from '../../src/scoring/open-set.js';
import { joinTurns, labelChunks, labelWindows } from '../../src/scoring/resegmentation.js';
import { range } from '../support/numbers.js';

test.each([
  [1, 0.01],
  [20, 0.05],
  [300, 0.2],
])('among %i people, strangers with normal scores are named at the rate %f', (people, rate) => {
  // Strangers score 0 and targets 0.4, both give or take 0.1.
  const decision = {
    thresholds: { eer: 0.2, minDcf: 0.3 },
    calibration: { scale: 40, offset: -8 },
  };
  const [threshold, random] = [openSetThreshold(decision, people, rate), new Random('strangers')];
  const count = Math.round(400 / rate);
  const named = range(count).filter(() =>
    range(people).some(() => 0.1 * random.normal() >= threshold),
  );
  expect(named.length / count / rate).toBeCloseTo(1, 0.5);
  expect(() => openSetThreshold(decision, people, 5)).toThrow(/between 0 and 1/);
});

const random = new Random('windows');
const direction = () => meanDirection([Float32Array.from(range(128), () => random.normal())]);
const voices = range(5).map(direction);
const heard = (voice, seconds = 1.5, noises = 1) =>
  singleton(meanDirection([voices[voice], ...range(noises).map(direction)]), seconds, seconds);

test('windows are sorted into their voices, across blocks and with a stray one smoothed over', () => {
  const truth = range(100).flatMap((turn) =>
    range(3 + random.below(8)).map(() => (turn < 5 ? turn : (turn * 3) % 5)),
  );
  const stray = truth.findIndex(
    (voice, i) => i > 300 && voice === truth[i - 1] && voice === truth[i + 1],
  );
  const windows = truth.map((voice, i) => ({
    ...heard(voice, 1.5, i === stray ? 8 : 1),
    span: [100 * i, 100 * (i + 1)],
  }));
  const labels = labelWindows(windows, clusterSpeakers(windows, 0.35)).map(({ label }) => label);
  const order = [...new Set(labels)];
  expect(labels.map((label) => order.indexOf(label))).toEqual(truth);
});

test('a limit on the speakers joins a small cluster to another before two large ones', () => {
  const all = [...range(20).map(() => heard(0)), ...range(10).map(() => heard(1)), heard(2, 3)];
  const sizes = (maxSpeakers) =>
    clusterSpeakers(all, 0.35, maxSpeakers).map(({ seconds }) => seconds);
  expect(sizes(undefined)).toEqual([30, 15, 3]);
  expect([
    [30, 18],
    [15, 33],
  ]).toContainEqual(sizes(2));
  expect(sizes(1)).toEqual([48]);
});

test('a short voice is a speaker only if a segmentation model told it from the one that it is like', () => {
  const [main, other] = [voices[0], meanDirection([voices[0], ...voices.slice(1)])];
  const count = (chunk) =>
    clusterSpeakers([singleton(main, 1.5, 20, [0]), singleton(other, 1.5, 1, [chunk])], 0.7).length;
  expect([0, 1].map(count)).toEqual([2, 1]);
});

test('chunks vote on how many speak and on who', () => {
  const chunk = (...speakers) => ({
    span: [0, 10],
    speakers: speakers.map(([voice, ...span]) => ({ ...heard(voice), spans: [span] })),
  });
  const chunks = [
    chunk([0, 0, 6], [1, 4, 10]),
    chunk([1, 4, 9], [0, 0, 7]),
    chunk([2, 0, 5], [1, 5, 9]),
  ];
  expect(
    joinTurns(
      labelChunks(
        chunks,
        [0, 1, 2].map((voice) => heard(voice)),
      ),
      0,
    ),
  ).toEqual([
    { label: 0, span: [0, 6] },
    { label: 1, span: [4, 9] },
  ]);
});

test('a turn goes on across a pause, but not across the turn of someone else', () => {
  const turns = [
    [0, 0, 4],
    [0, 5, 8],
    [1, 8, 9],
    [0, 9, 12],
    [0, 20, 21],
  ];
  expect(
    joinTurns(
      turns.map(([label, ...span]) => ({ label, span })),
      2,
    ).map(({ label, span }) => [label, ...span]),
  ).toEqual([
    [0, 0, 8],
    [1, 8, 9],
    [0, 9, 12],
    [0, 20, 21],
  ]);
});
