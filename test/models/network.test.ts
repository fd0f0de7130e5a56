import * as tf from '@tensorflow/tfjs';
import { expect, test } from 'vitest';
import { sizeOf } from '../../src/core/vectors.js';
import { runtime } from '../../src/host/engine/runtime.js';
import { encodeOnnx } from '../../src/graph/onnx.js';
import { fromFeatures, inferenceGraph, network, weightSpecs } from '../../src/models/network.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { compiled, eager } from '../support/engine.js';
import { expectClose, mean, randomArray, range, sum } from '../support/numbers.js';

const config = parseRecipe(
  { frontend: { mels: 6 }, model: { channels: 16, bottleneck: 4, embeddingSize: 5 }, deepfake: {} },
  'test',
);
const weights = Object.fromEntries(
  weightSpecs(config).map(({ name, shape }) => [
    name,
    randomArray(shape, name, /running_var|norm.weight/.test(name) ? [0.5, 1.5] : [-0.3, 0.3]),
  ]),
);
const scope = { weight: ({ name, shape }) => tf.tensor(weights[name].data, shape) };

test.each([
  [{}, 512, 6_194_048],
  [{}, 1024, 20_767_552],
  [{ name: 'mfcc', mfccs: 13 }, 512, 6_022_528],
])('front end %o at %i channels has %i parameters', (frontend, channels, count) => {
  const specs = weightSpecs(parseRecipe({ frontend, model: { channels } }, 'test'));
  expect(
    sum(specs.filter(({ isStatistic }) => !isStatistic).map(({ shape }) => sizeOf(shape))),
  ).toBe(count);
});

// ECAPA-TDNN as plain loops over [channel][frame], asking for weights by SpeechBrain's names.
function naiveEcapa(features) {
  const each = (x, f) => x.map((row, c) => row.map((v, t) => f(v, c, t)));
  const conv = (name, x, dilation = 1) => {
    const {
      shape: [outputs, inputs, taps],
      data,
    } = weights[`${name}.conv.weight`];
    const last = x[0].length - 1;
    const at = (t) => (t < 0 ? -t : t > last ? 2 * last - t : t);
    return range(outputs).map((o) =>
      x[0].map(
        (_, t) =>
          weights[`${name}.conv.bias`].data[o] +
          sum(
            range(inputs * taps).map(
              (j) =>
                data[o * inputs * taps + j] *
                x[Math.floor(j / taps)][at(t + ((j % taps) - (taps - 1) / 2) * dilation)],
            ),
          ),
      ),
    );
  };
  const norm = (name, x) => {
    const [gain, shift, centre, variance] = ['weight', 'bias', 'running_mean', 'running_var'].map(
      (key) => weights[`${name}.norm.${key}`].data,
    );
    return each(
      x,
      (v, c) => ((v - centre[c]) / Math.sqrt(variance[c] + 1e-5)) * gain[c] + shift[c],
    );
  };
  const relu = (x) => each(x, (v) => Math.max(v, 0));
  const unit = (name, x, dilation = 1) =>
    norm(`${name}.norm`, relu(conv(`${name}.conv`, x, dilation)));
  const moments = (h, a) => {
    const m = h.map((row, c) => sum(row.map((v, t) => a[c][t] * v)));
    return [
      ...m,
      ...h.map((row, c) =>
        Math.sqrt(Math.max(1e-12, sum(row.map((v, t) => a[c][t] * (v - m[c]) ** 2)))),
      ),
    ];
  };
  let x = unit('blocks.0', features);
  const outputs = [1, 2, 3].flatMap((i) => {
    const u = unit(`blocks.${i}.tdnn1`, x);
    const groups = [u.slice(0, 2)];
    for (let j = 1; j < 8; j++) {
      const input = each(
        u.slice(2 * j, 2 * j + 2),
        (v, c, t) => v + (j > 1 ? groups[j - 1][c][t] : 0),
      );
      groups.push(unit(`blocks.${i}.res2net_block.blocks.${j - 1}`, input, i + 1));
    }
    const y = unit(`blocks.${i}.tdnn2`, groups.flat());
    const gate = conv(
      `blocks.${i}.se_block.conv2`,
      relu(
        conv(
          `blocks.${i}.se_block.conv1`,
          y.map((row) => [mean(row)]),
        ),
      ),
    );
    return (x = each(x, (v, c, t) => v + y[c][t] / (1 + Math.exp(-gate[c][0]))));
  });
  const h = unit('mfa', outputs);
  const context = moments(
    h,
    each(h, () => 1 / h[0].length),
  ).map((v) => h[0].map(() => v));
  const logits = each(
    conv(
      'asp.conv',
      each(unit('asp.tdnn', [...h, ...context]), (v) => Math.tanh(v)),
    ),
    (v) => Math.exp(v),
  );
  const pooled = moments(
    h,
    each(logits, (v, c) => v / sum(logits[c])),
  );
  return conv(
    'fc',
    norm(
      'asp_bn',
      pooled.map((v) => [v]),
    ),
  ).flat();
}

test('the network is ECAPA-TDNN as plain loops compute it, for each clip of a batch', async () => {
  const features = randomArray([1, 6, 2, 9]);
  const { embedding } = await compiled(
    (t) => ({ embedding: fromFeatures(scope, config, t.features).projection }),
    { features },
  );
  const clip = (b) => range(6).map((c) => range(9).map((t) => features.data[c * 18 + b * 9 + t]));
  expectClose(
    embedding.data,
    [0, 1].flatMap((b) => naiveEcapa(clip(b))),
    1e-5,
  );
});

test('tracing at two shapes gives the same file', () => {
  const [a, b] = [
    [1, 16_000],
    [3, 5_000],
  ].map((shape) => Buffer.from(encodeOnnx(inferenceGraph({ config, weights }, { shape }))));
  expect(a.equals(b)).toBe(true);
});

test('the exported graph takes any batch and length, and agrees with the model within 1e-4', async () => {
  const session = await runtime.createSession(encodeOnnx(inferenceGraph({ config, weights })));
  for (const shape of [
    [1, 4_000],
    [3, 2_345],
  ]) {
    const inputs = { waveform: randomArray(shape) };
    const [exported, model] = [
      await session.run(inputs),
      eager(({ waveform }) => network(scope, config, waveform), inputs),
    ];
    expect(exported.embedding.shape).toEqual([shape[0], 5]);
    for (const name of ['embedding', 'spoof'])
      expectClose(exported[name].data, model[name].data, 1e-4, name);
  }
});

test('the statistics backbone projects the normalised mean and deviation of each feature', async () => {
  const plain = parseRecipe(
    { frontend: { mels: 6 }, model: { name: 'statistics', embeddingSize: 5 } },
    'test',
  );
  const valuesOf = (name, shape = [12]) => randomArray(shape, name, [0.5, 1.5]).data;
  const own = { weight: ({ name, shape }) => tf.tensor(valuesOf(name, shape), shape) };
  const features = randomArray([1, 6, 1, 9]);
  const { embedding } = await compiled(
    (t) => ({ embedding: fromFeatures(own, plain, t.features).projection }),
    { features },
  );
  const rows = range(6).map((c) => [...features.data.subarray(c * 9, c * 9 + 9)]);
  const deviation = (row) => Math.sqrt(mean(row.map((v) => (v - mean(row)) ** 2)));
  const [gain, shift, centre, variance] = ['weight', 'bias', 'running_mean', 'running_var'].map(
    (key) => valuesOf(`pooled_bn.norm.${key}`),
  );
  const hidden = [...rows.map(mean), ...rows.map(deviation)].map(
    (v, c) => ((v - centre[c]) / Math.sqrt(variance[c] + 1e-5)) * gain[c] + shift[c],
  );
  const [matrix, bias] = [valuesOf('fc.conv.weight', [5, 12, 1]), valuesOf('fc.conv.bias', [5])];
  expectClose(
    embedding.data,
    range(5).map((o) => bias[o] + sum(hidden.map((v, c) => v * matrix[o * 12 + c]))),
    1e-5,
  );
});
