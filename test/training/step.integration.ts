import { expect, test } from 'vitest';
import { dot } from '../../src/core/vectors.js';
import { Compiled } from '../../src/nn/compile.js';
import { vector } from '../../src/runtime/session.js';
import { learningRateAt } from '../../src/training/step/schedule.js';
import { gradientStep } from '../../src/training/step/step.js';
import { eager, expectSameArrays } from '../support/engine.js';
import { tinyStep } from '../support/step.js';
import { expectClose, mean } from '../support/numbers.js';

const setup = tinyStep();
const { layout, newTrainer, batch } = setup;
const compute = (inputs) => gradientStep(setup, inputs);

test('the whole compiled step equals eager tfjs', async () => {
  const inputs = { ...(await newTrainer().save()), ...batch(1) };
  const session = new Compiled(compute, { threads: 1 });
  const outputs = await session.run(inputs);
  expectSameArrays(outputs, eager(compute, inputs), 2e-3);
});

const stemmed = { channels: 16, bottleneck: 4, embeddingSize: 6, stem: 3 };
const resnet = { name: 'resnet34', channels: 16, embeddingSize: 6, softplus: true };

test.each([
  ['ECAPA-TDNN', setup, /./],
  // Its blocks are all alike, so the first and last layers and the shortcuts stand for them.
  ['ResNet-34', tinyStep({}, { model: resnet }), /^(?!.*\.[1-5]\.)/],
  ['a stem', tinyStep({ cropSeconds: 0.6 }, { model: stemmed }), /^(stem|blocks\.0)/],
])('the gradient of the whole step of %s equals finite differences', async (_, setup, chosen) => {
  const { layout, newTrainer, batch } = setup;
  const inputs = { ...(await newTrainer().save()), ...batch(1) };
  const session = new Compiled((fed) => gradientStep(setup, fed), { threads: 1 });
  const outputs = await session.run(inputs);
  let offset = 0;
  // Along each weight's own gradient, the slope must be that gradient's length.
  for (const { name, shape } of layout.parameters) {
    const [start, end] = [offset, (offset += shape.reduce((a, b) => a * b))];
    if (!chosen.test(name)) continue;
    const own = outputs.gradient.data.subarray(start, end);
    const length = Math.sqrt(dot(own, own));
    const lossAt = async (move) => {
      const moved = inputs.parameters.data.map((x, i) =>
        i >= start && i < end ? x + (move * own[i - start]) / (length || 1) : x,
      );
      return (await session.run({ ...inputs, parameters: vector(moved) })).loss.data[0];
    };
    // A long move may cross the kink of a ReLU, and a short one drowns in rounding unless
    // several are averaged. Right beside a
    // kink, only the slope on the near side is the gradient.
    const bound = 0.02 + 0.03 * length;
    let error = Infinity;
    for (const moves of [[1e-3], [2e-4], [2e-5, 2.5e-5, 3e-5, 3.5e-5, 4e-5]]) {
      if (error < bound) break;
      const meanLoss = async (sign) =>
        mean(await Promise.all(moves.map((move) => lossAt(sign * move))));
      const [below, at, above] = [await meanLoss(-1), outputs.loss.data[0], await meanLoss(1)];
      const slopes = [(above - below) / 2, above - at, at - below].map(
        (rise) => rise / mean(moves),
      );
      error = Math.min(...slopes.map((slope) => Math.abs(slope - length)));
    }
    expect(error, name).toBeLessThan(bound);
  }
});

test('accumulation steps on the mean gradient', async () => {
  const trainer = tinyStep({ accumulation: 2 }).newTrainer();
  const session = new Compiled(compute, { threads: 1 });
  const [a, b] = [
    await session.run({ ...(await trainer.save()), ...batch(1) }),
    await session.run({ ...(await trainer.save()), ...batch(2) }),
  ];
  const { loss } = await trainer.step([batch(1), batch(2)], 1, 0.01);
  expect(loss).toBeCloseTo((a.loss.data[0] + b.loss.data[0]) / 2, 5);
  expectClose(
    (await trainer.save()).moment1.data,
    a.gradient.data.map((g, i) => 0.05 * (g + b.gradient.data[i])),
  );
});

test("the exported weights are the moving average, without the losses' own", async () => {
  const trainer = newTrainer();
  const before = (await trainer.save()).parameters.data;
  await trainer.step([batch(1)], 100, 0.01);
  const after = (await trainer.save()).parameters.data;
  const { data } = (await trainer.weights())[layout.parameters[0].name];
  expectClose(
    data,
    data.map((_, i) => (before[i] + after[i]) / 2),
    1e-6,
  );
  expect(Object.keys(await trainer.weights())).not.toContain('loss1.centres');
});

test('a step that is not finite changes nothing', async () => {
  const trainer = newTrainer();
  const state = await trainer.save();
  const poisoned = { ...batch(1), 'loss0.temperature': { shape: [], data: Float32Array.of(NaN) } };
  expect((await trainer.step([poisoned], 1, 0.01)).loss).toBeNaN();
  expect(await trainer.save()).toEqual(state);
});

test('the learning rate warms up, then falls along a cosine', () => {
  const at = (step, schedule = 'cosine') =>
    learningRateAt({ learningRate: 2, warmup: 0.2, schedule }, step, 100);
  expectClose(
    [at(1), at(10), at(20), at(61), at(100), at(100, 'constant')],
    [0.1, 1, 2, 1, 0, 2],
    1e-3,
  );
});

test('a crop of too few frames is an error that says so', async () => {
  const { newTrainer, batch } = tinyStep({}, { model: stemmed });
  await expect(newTrainer().step([batch(1)], 1, 0.01)).rejects.toThrow(/raise batch.cropSeconds/);
});
