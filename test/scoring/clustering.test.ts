import { expect, test } from 'vitest';
import { Random } from '../../src/core/random.js';
import { meanDirection } from '../../src/core/vectors.js';
import { clusterSpeakers } from '../../src/scoring/clustering.js';
import { openSetThreshold } from '../../src/scoring/open-set.js';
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

test('windows are sorted into their voices, across blocks and with a stray one smoothed over', () => {
  const random = new Random('windows');
  const direction = () => meanDirection([Float32Array.from(range(128), () => random.normal())]);
  const voices = range(5).map(direction);
  const truth = range(100).flatMap((turn) =>
    range(3 + random.below(8)).map(() => (turn < 5 ? turn : (turn * 3) % 5)),
  );
  const windows = truth.map((voice) => meanDirection([voices[voice], direction()]));
  const stray = truth.findIndex(
    (voice, i) => i > 300 && voice === truth[i - 1] && voice === truth[i + 1],
  );
  windows[stray] = meanDirection([
    voices[truth[stray]],
    direction(),
    direction(),
    direction(),
    direction(),
  ]);
  expect(
    clusterSpeakers(
      windows,
      truth.map(() => false),
      0.35,
    ),
  ).toEqual(truth);
  expect(clusterSpeakers([voices[0]], [true], 0.35)).toEqual([0]);
});
