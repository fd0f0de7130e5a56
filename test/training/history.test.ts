import { expect, test } from 'vitest';
import { Tallier } from '../../src/training/mining/tally.js';
import { intervalsOf, isOutOfPatience } from '../../src/training/run/history.js';
import { mapOf } from '../../src/training/run/speaker-map.js';
import { expectClose } from '../support/numbers.js';

test.each([
  [30, {}, 1],
  [400, {}, 4],
  [400, { patience: 2 }, 8],
  [4_000, { patience: 2 }, 20],
  [30, { everyEpochs: 2 }, 3],
])('a run of %i steps with %j validates %i times', (steps, validation, times) => {
  const every = intervalsOf(validation, { steps, stepsPerEpoch: 5 });
  expect(Math.ceil(steps / every.validation)).toBe(times);
});

test.each([
  [undefined, [], false],
  [undefined, [0.3, 0.4, 0.2, undefined, 0.3], false],
  [undefined, [0.3, 0.3, 0.3], true],
  [0.1, [0.3, 0.2], true],
])('from %s, a patience of 2 after %j has run out: %s', (validEer, eers, expected) => {
  const progress = { start: { validEer }, history: eers.map((each) => ({ validEer: each })) };
  expect([2, null].map((patience) => isOutOfPatience(progress, patience))).toEqual([
    expected,
    false,
  ]);
});

test('the tally names who was mined, and the hardest triplets of the latest period', () => {
  const clips = [...'aabb'].map((speaker, i) => ({ speaker, path: `${i}` }));
  const fakes = [...'yx'].map((method) => ({ speaker: 'a', path: method, fake: { method } }));
  const examples = [...clips, ...fakes].map((clip, seed) => ({
    ...{ clip, seed, speed: 1 },
    ...{ voice: Number(clip.speaker === 'b'), isFake: Boolean(clip.fake) },
  }));
  const tallier = new Tallier({ clips, fakes });
  let tally = {};
  const add = (step, period, minedShare, anchor, hardness, nearest) => {
    const hardnesses = examples.map((_, i) => (i === anchor ? hardness : -1e4));
    const measures = { minedShare, hardness: hardnesses, nearest: examples.map(() => nearest) };
    const kind = nearest < 4 ? 'negative' : 'fake';
    tallier.add(tally, examples, { [kind]: measures }, { step, period });
    // As a checkpoint stores it.
    tally = JSON.parse(JSON.stringify(tally));
  };
  add(1, 1, [1, 0, 0, 0, 0, 0], 2, 3, 0);
  add(2, 2, [0, 0, 0.5, 0.5, 0, 0], 0, 0.5, 3);
  add(3, 2, [0, 0, 1, 0, 0, 0], 1, 1, 2);
  add(4, 2, [0, 0, 1, 0, 0, 0], 1, 0.7, 3);
  add(4, 2, [0, 0, 0, 0, 1, 0], 0, -0.2, 4);
  expect(tallier.standings(tally, 'negative')).toEqual([
    { name: 'b', mined: 0.75, drawn: 0.5 },
    { name: 'a', mined: 0.25, drawn: 0.5 },
  ]);
  expect(tallier.standings(tally, 'fake')).toEqual([{ name: 'y', mined: 1, drawn: 0.5 }]);
  const hardest = (kind) =>
    tallier.hardest(tally, kind).map((each) => each.examples.map(({ clip }) => clip.path).join(''));
  expect([hardest('negative'), hardest('fake')]).toEqual([['102', '013'], ['01y']]);
});

test('the map keeps the distances of embeddings that lie in a plane', () => {
  const rows = [
    [1, 0, 0],
    [0, 1, 0],
    [0, 0, 1],
    [2, -1, 0],
  ];
  const clips = rows.map((_, i) => ({ path: `${i}` }));
  const embedded = new Map(rows.map((row, i) => [`${i}`, { embedding: Float32Array.from(row) }]));
  const distances = (all) =>
    all.flatMap((a) => all.map((b) => Math.hypot(...a.map((x, i) => x - b[i]))));
  expectClose(distances(mapOf(clips, embedded)), distances(rows));
});
