import * as tf from '@tensorflow/tfjs';
import { expect, test } from 'vitest';
import { concatenate, rowsOf } from '../../src/core/vectors.js';
import { network } from '../../src/models/network.js';
import { compiled } from '../support/engine.js';
import { expectClose, range } from '../support/numbers.js';
import { stateAfter, tinyStep } from '../support/step.js';

const whole = tinyStep({}, { augment: {} });

const SPLITS = [
  ['gradient caching', { chunkClips: 4 }, {}],
  ['two CPU workers', {}, { devices: ['cpu', 'cpu'] }],
  ['two workers with two chunks each', { chunkClips: 4 }, { devices: ['cpu', 'cpu'] }],
];

test.each(SPLITS)('%s gives the gradient of the single large batch', async (_, chunks, options) => {
  // Every chunk gets the same four sounds under other labels, so it has the batch's own statistics.
  const steps = [1, 2].map((seed) => {
    const batch = whole.batch(seed, 16);
    const sounds = rowsOf(batch.waveform.data, 4_800);
    return {
      ...batch,
      waveform: { shape: [16, 4_800], data: concatenate(range(16).map((i) => sounds[i >> 2])) },
    };
  });
  const [expected, actual] = [
    await stateAfter(tinyStep({ accumulation: 2 }, { augment: {} }).newTrainer(), [steps]),
    await stateAfter(
      tinyStep({ ...chunks, accumulation: 2 }, { augment: {} }).newTrainer(options),
      [steps],
    ),
  ];
  expect(Math.max(...expected.moment1.data)).toBeGreaterThan(0.01);
  for (const name of ['losses', 'measures', 'moment1'])
    expectClose(actual[name].data, expected[name].data, 2e-3, name);
});

test('uneven chunks of different clips give the gradient of one loss over all their outputs', async () => {
  const { config, layout, objective, batch, newTrainer } = tinyStep({ chunkClips: 6 });
  const inputs = { ...batch(1, 11), ...(await newTrainer().save()) };
  const { gradient } = await compiled((fed) => {
    const lossOf = (parameters) => {
      const parts = tf.split(
        parameters,
        layout.parameters.map(({ shape }) => tf.util.sizeFromShape(shape)),
      );
      const weights = new Map(
        layout.parameters.map(({ name, shape }, i) => [name, tf.reshape(parts[i], shape)]),
      );
      const scope = { weight: ({ name }) => weights.get(name), observe: () => {} };
      const every = (tensor, axis, first) =>
        tf.concat(
          tf.split(tensor, 11, axis).filter((_, i) => i % 2 === first),
          axis,
        );
      const halves = [0, 1].map((first) =>
        network(
          scope,
          config,
          every(fed.waveform, 0, first),
          every(tf.mul(fed.timeMask, fed.frequencyMask), 2, first),
        ),
      );
      const woven = (name) => {
        const rows = halves.map((half) => tf.split(half[name], half[name].shape[0]));
        return tf.concat(range(11).map((i) => rows[i % 2][i >> 1]));
      };
      return objective.compute(
        { embedding: woven('embedding'), spoof: woven('spoof') },
        fed,
        scope,
      );
    };
    return { gradient: tf.grad(lossOf)(fed.parameters) };
  }, inputs);
  const { moment1 } = await stateAfter(newTrainer(), [[batch(1, 11)]]);
  expectClose(
    moment1.data,
    gradient.data.map((x) => x / 10),
    1e-3,
  );
});

test('a worker that fails stops the step with its cause', async () => {
  const trainer = whole.newTrainer({ devices: ['cpu', 'cuda:99'] });
  await expect(trainer.step([whole.batch(1)], 1, 0)).rejects.toThrow(/the device cuda:99 failed/);
  await trainer.release();
});
