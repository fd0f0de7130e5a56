// The VoxCeleb2 recipes against the rules of the toolkits that they follow, in those toolkits' own numbers.
import { expect, test } from 'vitest';
import { addDither } from '../../src/audio/augment/dither.js';
import { Random } from '../../src/core/random.js';
import { rms, sizeOf } from '../../src/core/vectors.js';
import { augmentedCrop } from '../../src/training/data/augmentation.js';
import { aam } from '../../src/training/losses/aam.js';
import { readRecipe } from '../../src/training/recipe/recipe-file.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { freshStart } from '../../src/training/run/start.js';
import { layoutOf } from '../../src/training/step/layout.js';
import { learningRateAt } from '../../src/training/step/schedule.js';
import { expectClose, mean, range } from '../support/numbers.js';

const shipped = (name, changes = {}) =>
  parseRecipe(readRecipe({ extends: `voxceleb2-${name}`, ...changes }), name);

const STEPS_PER_EPOCH = 200;

/** Calls `check` for each step with the epochs that have passed before it. */
function forEachStep({ epochs }, check) {
  const steps = epochs * STEPS_PER_EPOCH;
  for (let step = 1; step <= steps; step++) check((step - 1) / STEPS_PER_EPOCH, step, steps);
}

const clipsPerStep = ({ batch }) => batch.speakers * batch.clips * batch.accumulation;

const FINE_TUNING = { first: 1e-4, last: 2.5e-5, warmUp: 1, epochs: 5, clips: 128 };

test.each([
  ['campplus', { first: 0.1, last: 5e-5, warmUp: 6, epochs: 150, clips: 256 }],
  ['campplus-large-margin', FINE_TUNING],
  ['ecapa1024-large-margin', FINE_TUNING],
])("%s has WeSpeaker's rates after the warm-up", (name, { first, last, warmUp, epochs, clips }) => {
  const recipe = shipped(name);
  expect([recipe.epochs, clipsPerStep(recipe)]).toEqual([epochs, clips]);
  let [theirs, worst] = [(first * clips) / 64, 0];
  forEachStep(recipe, (epoch, step, steps) => {
    const ours = learningRateAt(recipe.optimizer, step, steps);
    if (epoch >= warmUp) worst = Math.max(worst, Math.abs(ours / theirs - 1));
    theirs *= (last / first) ** (1 / steps);
  });
  expect(worst).toBeLessThan(0.002);
});

test("ecapa1024 has 3D-Speaker's rates", () => {
  const recipe = shipped('ecapa1024');
  expect([recipe.epochs, clipsPerStep(recipe)]).toEqual([70, 256]);
  let [worstWarmUp, worst] = [0, 0];
  forEachStep(recipe, (epoch, step, steps) => {
    const height = epoch < 5 ? epoch / 5 : Math.cos((Math.PI / 2) * ((epoch - 5) / 65)) ** 2;
    const error = Math.abs(
      learningRateAt(recipe.optimizer, step, steps) - (5e-5 + (0.2 - 5e-5) * height),
    );
    if (epoch < 5) worstWarmUp = Math.max(worstWarmUp, error);
    else worst = Math.max(worst, error);
  });
  // Our warm-up is one step ahead.
  expect(worstWarmUp).toBeLessThan(0.2 / (5 * STEPS_PER_EPOCH - 1));
  expect(worst).toBeLessThan(1e-12);
});

const lossOf = (settings) =>
  aam.create(settings, { name: 'loss0', voices: 17_982, embeddingSize: 512 });

test.each([
  ['campplus', 0.2, 19, 39],
  ['ecapa1024', 0.3, 20, 50],
  ['campplus-large-margin', 0.5, 0, 0],
  ['ecapa1024-large-margin', 0.5, 0, 0],
])('%s reaches a margin of %d between %d and %d epochs', (name, margin, from, to) => {
  const recipe = shipped(name);
  const loss = lossOf(recipe.losses[0]);
  let [missing, worst] = [margin, 0];
  forEachStep(recipe, (epoch, step, steps) => {
    if (epoch >= to) missing = 0;
    const [ours] = loss.feed({ labels: [], progress: (step - 1) / (steps - 1) }).margin.data;
    worst = Math.max(worst, Math.abs(ours - (margin - missing)));
    if (epoch >= from) missing *= 0.001 ** (1 / ((to - from) * STEPS_PER_EPOCH));
  });
  expect(worst).toBeLessThan(0.002 * margin);
});

test("centres start within Xavier's bound on request, and otherwise within 0.01", () => {
  const bound = ({ losses }) => lossOf(losses[0]).weights[0].init.uniform;
  expectClose([bound(shipped('campplus')), bound(parseRecipe({}, 'test'))], [0.018, 0.01], 1e-4);
});

const SOUNDS = { rooms: [0], noise: [0], music: [0] };
const SPEECH = range(5).map((i) => ({ path: `${i}.wav` }));

function drawPlans(recipe, sounds = SOUNDS) {
  const random = new Random('plans');
  return range(20_000).map(() => augmentedCrop({}, recipe, sounds, SPEECH, random));
}

const effectsOf = ({ room, backgrounds }) =>
  [...(room === undefined ? [] : ['room']), ...backgrounds.map(({ kind }) => kind)].join('+');

function expectShares(plans, shares, tolerance) {
  const drawn = plans.map(effectsOf);
  expect(new Set(drawn)).toEqual(new Set(Object.keys(shares)));
  for (const [effects, share] of Object.entries(shares))
    expect(Math.abs(mean(drawn.map((each) => +(each === effects))) - share)).toBeLessThan(
      tolerance,
    );
}

test("campplus draws WeSpeaker's one effect, at its levels", () => {
  const plans = drawPlans(shipped('campplus'));
  expectShares(plans, { '': 0.4, room: 0.3, noise: 0.14, music: 0.1, babble: 0.06 }, 0.01);
  const backgrounds = plans.flatMap(({ backgrounds }) => backgrounds);
  for (const [kind, ends] of Object.entries({ noise: [0, 15], music: [5, 15], babble: [10, 30] })) {
    const levels = backgrounds.flatMap((each) => (each.kind === kind ? [each.snrDecibels] : []));
    expect([Math.min(...levels), Math.max(...levels)].map(Math.round)).toEqual(ends);
  }
  expect(plans.every(({ dither }) => dither === 1)).toBe(true);
});

test("ecapa1024's independent draws are within 2.5 points of 3D-Speaker's choice", () => {
  const third = 0.8 / 3;
  const shares = { '': 0.2, room: third, noise: third, 'room+noise': third };
  expectShares(drawPlans(shipped('ecapa1024')), shares, 0.025);
});

test('babble comes from its folder, where one is named', () => {
  const file = { path: 'musan/speech/a.wav' };
  const heard = drawPlans(shipped('campplus'), { ...SOUNDS, babble: [file] })
    .flatMap(({ backgrounds }) => backgrounds)
    .flatMap(({ kind, sound }) => (kind === 'babble' ? [sound] : []));
  expect(new Set(heard)).toEqual(new Set([file]));
});

test('one effect among several needs probabilities that add up to 1 at most', () => {
  const withRooms = (probability) => shipped('campplus', { augment: { rooms: { probability } } });
  expect(drawPlans(withRooms(0.7)).map(effectsOf)).not.toContain('');
  expect(() => withRooms(0.71)).toThrow(/must not add up to more than 1/);
});

test('dither is white noise of so many 16-bit steps, on a crop of any length', () => {
  const [a, b] = [1, 2].map((seed) => {
    const signal = new Float32Array(96_000).fill(2 ** -10);
    addDither(signal, 2, new Random(seed));
    return signal.map((value) => (value - 2 ** -10) * 32_768);
  });
  const correlation = (x, y) => mean(y.map((value, i) => value * x[i])) / 4;
  expectClose(
    [
      rms(a) / 2,
      rms(a.subarray(-20_000)) / 2,
      mean(a),
      correlation(a, a.subarray(1)),
      correlation(a, b),
    ],
    [1, 1, 0, 0, 0],
    0.03,
  );
});

test.each([
  ['campplus', 7.18e6],
  ['ecapa1024', 20.77e6],
  ['ecapa1024-large-margin', 20.77e6],
])('%s trains the published number of weights', (name, count) => {
  const { parameters } = layoutOf(shipped(name), {});
  expect(parameters.reduce((sum, { shape }) => sum + sizeOf(shape), 0) / count).toBeCloseTo(1, 2);
});

test('the last layer starts as the identity, where it is square', async () => {
  const start = (name) =>
    freshStart({ recipe: shipped('campplus', { model: { name, channels: 8, embeddingSize: 2 } }) });
  expect((await start('campplus')).weights).toEqual({
    'fc.conv.weight': { shape: [2, 2, 1], data: Float32Array.of(1, 0, 0, 1) },
    'fc.conv.bias': { shape: [2], data: Float32Array.of(0, 0) },
  });
  await expect(start('ecapa-tdnn')).rejects.toThrow(/maps 48 values to 2/);
});
