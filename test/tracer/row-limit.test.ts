import * as tf from '@tensorflow/tfjs';
import { expect, test } from 'vitest';
import { encodeOnnx } from '../../src/graph/onnx.js';
import { runtime } from '../../src/host/engine/runtime.js';
import { trace } from '../../src/tracer/tracer.js';
import { expectClose, randomArray } from '../support/numbers.js';

const x = randomArray([1, 5, 7, 4]);

// Each case gives the number of pieces that have at most six rows.
test.each([
  ['Softmax', (x) => tf.softmax(x), 10],
  ['ReduceSum', (x) => tf.sum(x, 3, true), 10],
  ['ReduceMean', (x) => tf.mean(x, [0, 1]), 7],
  ['ReduceMax', (x) => tf.max(x, 2), 5],
  ['ReduceMin', (x) => tf.min(x, [2, 3]), 1],
])('%s in pieces of few rows gives the same values', async (op, compute, pieces) => {
  const graph = trace({ x }, ({ x }) => ({ y: compute(x) }), { maxRows: 6 });
  expect(graph.nodes.filter((node) => node.op === op)).toHaveLength(pieces);
  const session = await runtime.createSession(encodeOnnx(graph), { threads: 1 });
  const { y } = await session.run({ x });
  await session.release();
  const expected = compute(tf.tensor(x.data, x.shape));
  expect(y.shape).toEqual(expected.shape);
  expectClose(y.data, expected.dataSync(), 1e-6);
});
