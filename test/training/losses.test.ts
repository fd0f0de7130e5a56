import * as tf from '@tensorflow/tfjs';
import { expect, test } from 'vitest';
import { mapValues } from '../../src/core/collections.js';
import { Random } from '../../src/core/random.js';
import { dot, meanDirection, rowsOf } from '../../src/core/vectors.js';
import { unitRows } from '../../src/nn/pooling.js';
import { createObjective } from '../../src/training/losses/objective.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { checkGradients, compiled } from '../support/engine.js';
import { mean, randomArray, range, sum } from '../support/numbers.js';

// Three voices with three clips each, then two fakes of the first voice.
const labels = [
  ...range(9).map((i) => ({ voice: i % 3 })),
  { voice: 0, isFake: true },
  { voice: 0, isFake: true, anchor: 3 },
];
const genuine = range(9);
const raw = randomArray([11, 4], 7);
const units = (array) => rowsOf(array.data, 4).map((row) => meanDirection([row]));
const vectors = units(raw);
const distance = (a, b) => sum(range(4).map((k) => (vectors[a][k] - vectors[b][k]) ** 2));
const positives = (a) => genuine.filter((b) => b !== a && labels[b].voice === labels[a].voice);
const negatives = (a) => genuine.filter((b) => labels[b].voice !== labels[a].voice);
const farthest = (a) => Math.max(...positives(a).map((p) => distance(a, p)));
const meanOfPositive = (values) => mean(values.filter((value) => value > 0));
const spoof = randomArray([11], 1, [-3, 3]);

/** The value of a recipe's losses, after checking their gradient. */
async function evaluate(recipe, progress = 1) {
  const objective = createObjective(
    parseRecipe({ model: { embeddingSize: 4 }, ...recipe }, 'test'),
    3,
  );
  const fed = objective.feed({ labels, progress, random: new Random('loss') });
  const centres = objective.weights[0] && randomArray(objective.weights[0].shape, 3);
  const inputs = { raw, ...(centres && { centres }), ...(recipe.deepfake && { spoof }) };
  const loss = (embedding, extra) =>
    objective.compute(
      { embedding: unitRows(embedding), spoof: extra },
      mapValues(fed, ({ data, shape }) => tf.tensor(data, shape)),
      { weight: () => extra },
    );
  await checkGradients(loss, inputs, { step: 5e-4, tolerance: 2e-2 });
  const { value } = await compiled(
    (tensors) => ({ value: loss(...Object.values(tensors)) }),
    inputs,
  );
  const marked = (name, a) => range(11).filter((b) => fed[name].data[a * 11 + b] === 1);
  return { value: value.data[0], marked, centres };
}

const triplet = (mining, more = {}) => ({
  losses: [{ name: 'triplet', mining, margin: 0.8, ...more }],
});

test('relative distances are scaled to a mean of 2', async () => {
  const scale = 2 / mean(range(11).flatMap((a) => range(11).map((b) => distance(a, b))));
  const nearest = (a) => Math.min(...negatives(a).map((n) => distance(a, n)));
  expect((await evaluate(triplet('hard', { relative: true }))).value).toBeCloseTo(
    meanOfPositive(genuine.map((a) => scale * (farthest(a) - nearest(a)) + 0.8)),
    4,
  );
});

test('random mining draws one positive and the given number of negatives', async () => {
  const { value, marked } = await evaluate(triplet('random', { negatives: 2 }));
  const terms = genuine.flatMap((a) => {
    const [drawn, others] = [marked('loss0.positive', a), marked('loss0.negative', a)];
    expect([drawn.length, others.length]).toEqual([1, 2]);
    expect([...positives(a), ...negatives(a)]).toEqual(
      expect.arrayContaining([...drawn, ...others]),
    );
    return others.map((n) => distance(a, drawn[0]) - distance(a, n) + 0.8);
  });
  expect(value).toBeCloseTo(meanOfPositive(terms), 4);
});

test('semi-hard negatives lie beyond the positive, within the margin', async () => {
  const { value, marked } = await evaluate(triplet('semi-hard'));
  const gaps = genuine.flatMap((a) =>
    negatives(a).map((n) => distance(a, n) - distance(a, marked('loss0.positive', a)[0])),
  );
  expect(value).toBeCloseTo(
    mean(gaps.filter((gap) => gap > 0 && gap < 0.8).map((gap) => 0.8 - gap)),
    4,
  );
});

test('hard mining moves from all negatives to the nearest during its warm-up', async () => {
  const all = meanOfPositive(
    genuine.flatMap((a) => negatives(a).map((n) => farthest(a) - distance(a, n) + 0.8)),
  );
  const hardest = meanOfPositive(
    genuine.map((a) => farthest(a) - Math.min(...negatives(a).map((n) => distance(a, n))) + 0.8),
  );
  expect((await evaluate(triplet('hard'))).value).toBeCloseTo(hardest, 4);
  expect((await evaluate(triplet('hard', { warmup: 0.4 }), 0.1)).value).toBeCloseTo(
    0.25 * hardest + 0.75 * all,
    4,
  );
  expect((await evaluate(triplet('hard-offline'))).value).toBeCloseTo(all, 4);
});

function supcon(temperature, margin = 0) {
  const strength = (a, b) =>
    Math.exp((dot(vectors[a], vectors[b]) - (positives(a).includes(b) ? margin : 0)) / temperature);
  return mean(
    genuine.map((a) =>
      mean(
        positives(a).map(
          (p) =>
            -Math.log(strength(a, p) / sum(range(11).map((b) => (b === a ? 0 : strength(a, b))))),
        ),
      ),
    ),
  );
}

test.each([
  [0, 0.1],
  [0.5, 0.085],
  [1, 0.07],
])(
  'SupCon at progress %f has temperature %f, and fakes as negatives',
  async (progress, temperature) => {
    expect((await evaluate({ losses: [{ name: 'supcon' }] }, progress)).value).toBeCloseTo(
      supcon(temperature),
      3,
    );
  },
);

test("SupCon's margin comes off the cosines of positives alone", async () => {
  const { value } = await evaluate({ losses: [{ name: 'supcon', positiveMargin: 0.3 }] });
  expect(value).toBeCloseTo(supcon(0.07, 0.3), 3);
});

test.each([1, 3])('AAM with %i sub-centres', async (subCentres) => {
  const { value, centres } = await evaluate({
    losses: [{ name: 'aam', subCentres, margin: 0.9, scale: 5 }],
  });
  const terms = genuine.map((a) => {
    const logits = range(3).map((voice) => {
      const cos = Math.max(
        ...units(centres)
          .slice(voice * subCentres, (voice + 1) * subCentres)
          .map((centre) => dot(centre, vectors[a])),
      );
      const angle = Math.acos(cos) + 0.9;
      return (
        5 *
        (voice !== labels[a].voice
          ? cos
          : angle < Math.PI
            ? Math.cos(angle)
            : cos - 1 + Math.cos(0.9))
      );
    });
    return Math.log(sum(logits.map(Math.exp))) - logits[labels[a].voice];
  });
  expect(value).toBeCloseTo(mean(terms), 4);
});

test('an additive margin on the cosine', async () => {
  const { value, centres } = await evaluate({
    losses: [{ name: 'aam', kind: 'cosine', margin: 0.4, scale: 5 }],
  });
  const terms = genuine.map((a) => {
    const logits = units(centres).map(
      (centre, voice) => 5 * (dot(centre, vectors[a]) - (voice === labels[a].voice ? 0.4 : 0)),
    );
    return Math.log(sum(logits.map(Math.exp))) - logits[labels[a].voice];
  });
  expect(value).toBeCloseTo(mean(terms), 4);
});

test('losses add by weight: SupCon, the nearest fake of the own voice, and the spoof head', async () => {
  const { value } = await evaluate({
    losses: [{ name: 'supcon', weight: 0.5 }],
    deepfake: { mining: 'hard', margin: 1.5, weight: 2, spoofWeight: 3 },
  });
  const fakes = meanOfPositive(
    [0, 3, 6].map(
      (a) => farthest(a) - Math.min(...(a === 3 ? [9, 10] : [9]).map((n) => distance(a, n))) + 1.5,
    ),
  );
  const surprise = (clips, sign) =>
    mean(clips.map((i) => Math.log(1 + Math.exp(sign * spoof.data[i]))));
  expect(value).toBeCloseTo(
    0.5 * supcon(0.07) + 2 * fakes + (3 * (surprise(genuine, 1) + surprise([9, 10], -1))) / 2,
    3,
  );
});
