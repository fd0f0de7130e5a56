import { test } from 'vitest';
import { concatenate, dot, meanDirection, rowsOf } from '../../src/core/vectors.js';
import { scorePairs } from '../../src/evaluation/pairs/pairs.js';
import { expectClose, mean, randomArray, range, sum } from '../support/numbers.js';

const units = (count, seed) =>
  rowsOf(randomArray([count, 6], seed).data, 6).map((row) => meanDirection([row]));

test.each([
  ['large', units(500, 2)],
  ['small', units(5, 2)],
  ['full of ties', range(60).flatMap(() => units(7, 2))],
])('many pairs at once score as plain loops do, with a cohort that is %s', async (_, cohort) => {
  const clips = units(1_100, 1);
  const [first, second] = [7, 13].map((stride) =>
    Int32Array.from(range(5_000), (i) => (i * stride + stride) % clips.length),
  );
  const statistics = clips.map((clip) => {
    const top = cohort
      .map((member) => dot(clip, member))
      .sort((a, b) => b - a)
      .slice(0, 200);
    const centre = mean(top);
    return [centre, Math.sqrt(sum(top.map((x) => (x - centre) ** 2)) / (top.length - 1)) + 1e-6];
  });
  const cosines = range(5_000).map((i) => dot(clips[first[i]], clips[second[i]]));
  const normalised = cosines.map((cosine, i) =>
    mean([first[i], second[i]].map((clip) => (cosine - statistics[clip][0]) / statistics[clip][1])),
  );
  const embeddings = { shape: [clips.length, 6], data: concatenate(clips) };
  expectClose(await scorePairs(embeddings, { first, second }), cosines);
  expectClose(await scorePairs(embeddings, { first, second }, cohort), normalised, 1e-4);
});
