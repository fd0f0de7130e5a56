import * as tf from '@tensorflow/tfjs';
import { expect, test } from 'vitest';
import { expectSameArrays } from '../support/engine.js';
import { stateAfter, tinyStep } from '../support/step.js';

// The portable backend stands in for the native one, under its name.
tf.registerBackend('tensorflow', tf.findBackendFactory('cpu'), -2);
tf.copyRegisteredKernels('cpu', 'tensorflow');

test.each([{}, { chunkClips: 4 }])(
  'eager steps match compiled ones and leave no tensor behind: %o',
  async (chunks) => {
    const { newTrainer, batch } = tinyStep(chunks);
    const steps = [[batch(1, 8)], [batch(2, 8)]];
    const expected = await stateAfter(newTrainer(), steps);
    const before = tf.memory().numTensors;
    expectSameArrays(await stateAfter(newTrainer({ device: 'tensorflow' }), steps), expected, 5e-3);
    expect([tf.getBackend(), tf.memory().numTensors]).toEqual(['tensorflow', before]);
  },
);
