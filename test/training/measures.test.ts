import * as tf from '@tensorflow/tfjs';
import { expect, test } from 'vitest';
import { mapValues } from '../../src/core/collections.js';
import { Random } from '../../src/core/random.js';
import { concatenate, dot, meanDirection, rowsOf } from '../../src/core/vectors.js';
import { withPlugins } from '../../src/host/plugins.js';
import { createObjective } from '../../src/training/losses/objective.js';
import { labelTable, measuredPairs } from '../../src/training/mining/measures.js';
import { fakePairs, negativePairs, positivePairs } from '../../src/training/mining/pairs.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { compiled } from '../support/engine.js';
import { expectClose, mean, randomArray, range } from '../support/numbers.js';

// Four voices with two clips each, a voice with one, then fakes of the first two voices.
const labels = [
  ...range(8).map((i) => ({ voice: i % 4 })),
  { voice: 4 },
  ...[0, 0, 1].map((voice) => ({ voice, isFake: true })),
];
const [clips, genuine, anchors] = [range(12), range(9), range(8)];
const vectors = rowsOf(randomArray([12, 4], 3).data, 4).map((row) => meanDirection([row]));
const cosine = (a, b) => dot(vectors[a], vectors[b]);
const partner = (a) => (a + 4) % 8;
const strangers = (a) => genuine.filter((b) => labels[b].voice !== labels[a].voice);
const fakes = (a) => clips.filter((b) => labels[b].isFake && labels[b].voice === labels[a].voice);
/** d(a,p) − d(a,n). A clip without a partner is at 0 from itself. */
const gap = (a, n) => 2 * cosine(a, n) - 2 * (a < 8 ? cosine(a, partner(a)) : 1);
const triplets = (of, negatives) => of.flatMap((a) => negatives(a).map((n) => [a, n]));
const share = (all, holds) => all.filter(([a, n]) => holds(gap(a, n))).length / all.length;
const nearest = (a, negatives) => negatives(a).sort((m, n) => gap(a, n) - gap(a, m))[0];

async function measure(recipe, progress = 1) {
  const settings = parseRecipe({ model: { embeddingSize: 4 }, ...recipe }, 'test');
  const objective = createObjective(settings, 5);
  const fed = objective.feed({ labels, progress, random: new Random('measures') });
  const { loss, measures } = await compiled(
    ({ embedding, spoof, ...rest }) => {
      let measures;
      const scope = { weight: ({ shape }) => tf.tensor(randomArray(shape, 1).data, shape) };
      const loss = objective.compute({ embedding, spoof }, rest, scope, (all) => (measures = all));
      return { loss, measures };
    },
    { ...fed, embedding: { shape: [12, 4], data: concatenate(vectors) }, spoof: randomArray([12]) },
  );
  const { ratios, ...rest } = objective.read(measures.data);
  const row = mapValues(ratios, ([sum, count]) => sum / count);
  const marked = (name) => (a) => clips.filter((b) => fed[name].data[12 * a + b]);
  return { ...rest, row, marked, loss: loss.data[0] };
}

function expectShares(found, negatives, margin) {
  const all = triplets(anchors, negatives);
  const expected = [(x) => x <= -margin, (x) => x > -margin && x < 0, (x) => x >= 0];
  expectClose(
    found,
    expected.map((holds) => share(all, holds)),
    1e-6,
  );
}

const MINED = {
  random: (marked) => marked('loss0.negative'),
  'semi-hard': () => (a) => strangers(a).filter((n) => gap(a, n) < 0),
  hard: () => (a) => [nearest(a, strangers)],
  'hard-offline': () => strangers,
};

test.each(Object.keys(MINED))('the measures of %s mining are those of a loop', async (mining) => {
  const losses = [{ name: 'triplet', mining, margin: 0.9, negatives: 3 }];
  const { row, marked, triplets: found } = await measure({ losses });
  expectShares([row.easy, row.semiHard, row.hard], strangers, 0.9);
  const mined = triplets(genuine, MINED[mining](marked));
  expect(row.active).toBeCloseTo(share(mined, (x) => x > -0.9));
  const active = mined.filter(([a, n]) => gap(a, n) > -0.9);
  expectClose(
    found.negative.minedShare,
    clips.map((clip) => active.filter(([, n]) => n === clip).length / active.length),
    1e-6,
  );
  expect([...found.negative.nearest.slice(0, 8)]).toEqual(
    anchors.map((a) => nearest(a, strangers)),
  );
  expectClose(
    found.negative.hardness.slice(0, 8),
    anchors.map((a) => gap(a, nearest(a, strangers))),
    1e-5,
  );
  expect(Math.max(...found.negative.hardness.slice(8))).toBeLessThan(-4);
});

test('while hard mining warms up, its two choices count as they do in the loss', async () => {
  const { row } = await measure({ losses: [{ name: 'triplet', mining: 'hard', warmup: 1 }] }, 0.25);
  const [all, hardest] = [strangers, MINED.hard()].map((negatives) =>
    share(triplets(genuine, negatives), (x) => x > -0.2),
  );
  expect(row.active).toBeCloseTo(0.75 * all + 0.25 * hardest, 5);
});

test('each loss is given apart, with the cosines, and losses without a miner count all triplets', async () => {
  const { row, loss } = await measure({
    losses: [{ name: 'aam', margin: 0.5, weight: 2 }, { name: 'supcon' }, { name: 'supcon' }],
    deepfake: { mining: 'hard', margin: 1.5, weight: 3 },
  });
  const { aamLoss, supconLoss, supconLoss2, deepfakeLoss, spoofLoss } = row;
  expect(2 * aamLoss + supconLoss + supconLoss2 + 3 * deepfakeLoss + spoofLoss).toBeCloseTo(
    loss,
    3,
  );
  expect(supconLoss).toBeCloseTo((await measure({ losses: [{ name: 'supcon' }] })).loss, 5);
  const meanCosine = (of, others) => mean(triplets(of, others).map(([a, b]) => cosine(a, b)));
  expect(row.positiveCosine).toBeCloseTo(
    meanCosine(anchors, (a) => [partner(a)]),
    5,
  );
  expect(row.negativeCosine).toBeCloseTo(meanCosine(genuine, strangers), 5);
  expect(row.fakeCosine).toBeCloseTo(meanCosine(genuine, fakes), 5);
  expectShares([row.easy, row.semiHard, row.hard], strangers, 0.2);
  expect(row.active).toBeCloseTo(1 - row.easy, 5);
  expectShares([row.fakeEasy, row.fakeSemiHard, row.fakeHard], fakes, 1.5);
  const mined = [0, 1, 4, 5].map((a) => [a, nearest(a, fakes)]);
  expect(row.fakeActive).toBeCloseTo(share(mined, (x) => x > -1.5));
});

test("a plug-in's loss is measured through its miner, and an empty choice has no share", async () => {
  const own = {
    name: 'own',
    mining: 'none',
    create: (_, { miner }) => ({
      feed: () => ({}),
      compute: ({ embedding }) =>
        tf.tidy(() => {
          const [{ negative }] = miner.mine(tf.matMul(embedding, embedding, false, true), {});
          return tf.sum(negative);
        }),
    }),
  };
  const nothing = (distance) => [{ positive: tf.mul(distance, 0), negative: tf.mul(distance, 0) }];
  const none = { name: 'none', create: () => ({ feed: () => ({}), mine: nothing }) };
  const { row, minedNothing } = await withPlugins([{ losses: [own], miners: [none] }], () =>
    measure({ losses: [{ name: 'own' }] }),
  );
  expect([row.ownLoss, row.active, minedNothing]).toEqual([0, NaN, true]);
});

test("the step's own masks are the losses', also for a fake that has an anchor", async () => {
  const all = [...labels, { voice: 0, isFake: true, anchor: 4 }];
  const masks = await compiled(({ table }) => measuredPairs(table), { table: labelTable(all) });
  const expected = { positive: positivePairs, negative: negativePairs, fake: fakePairs };
  for (const [name, maskOf] of Object.entries(expected)) expect(masks[name]).toEqual(maskOf(all));
});
