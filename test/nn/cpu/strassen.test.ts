import { expect, test } from 'vitest';
import { mapValues } from '../../../src/core/collections.js';
import { runtime } from '../../../src/host/engine/runtime.js';
import { convolve } from '../../../src/nn/convolution.js';
import { GraphBuilder } from '../../../src/graph/builder.js';
import { strassenProduct } from '../../../src/nn/cpu/strassen.js';
import { trace } from '../../../src/tracer/tracer.js';
import { encodeOnnx } from '../../../src/graph/onnx.js';
import { compiled, withGradients } from '../../support/engine.js';
import { expectClose, randomArray, range, sum } from '../../support/numbers.js';

const count = ({ nodes }, name) => nodes.filter(({ op }) => op === name).length;

const sumOf = (terms, term) => sum(range(terms).map(term));

test.for([
  [[4, 6, 10], false, 7],
  [[4, 6, 10], true, 7],
  [[8, 12, 20], false, 49],
  [[8, 12, 20], true, 49],
  [[8, 12, 18], true, 7],
  [[8, 11, 20], false, 1],
])('%j, transposed: %s, is the naive product, from %i', async ([sizes, transposeRight, parts]) => {
  const [rows, terms, columns] = sizes;
  const a = randomArray([rows, terms], 'a');
  const b = randomArray(transposeRight ? [columns, terms] : [terms, columns], 'b');
  const graph = new GraphBuilder();
  const value = strassenProduct(graph, ['a', 'b'], sizes, { transposeRight, least: 4 });
  const port = (name, shape) => ({ name, shape, type: 'float32' });
  const model = graph.finish(
    [port('a', a.shape), port('b', b.shape)],
    [{ ...port('c', [rows, columns]), value }],
  );
  expect(count(model, 'Gemm')).toBe(parts);

  const session = await runtime.createSession(encodeOnnx(model), { threads: 1 });
  const { c } = await session.run({ a, b });
  const right = (k, j) => b.data[transposeRight ? j * terms + k : k * columns + j];
  const naive = Array.from({ length: rows * columns }, (_, at) =>
    sumOf(terms, (k) => a.data[Math.floor(at / columns) * terms + k] * right(k, at % columns)),
  );
  expectClose(c.data, naive, 1e-4);
});

const WIDE = 3_072;
const SHAPES = { x: [1, WIDE, 32, 96], weight: [WIDE, WIDE, 1], bias: [WIDE] };

test('the widest layer and its gradients stay within rounding of naive sums', async () => {
  const inputs = mapValues(SHAPES, (shape, name) => randomArray(shape, name));
  const { output, d_x, d_weight } = await compiled(withGradients(convolve), inputs);
  const [x, weight, bias] = Object.values(inputs).map(({ data }) => data);
  const dy = randomArray(output.shape, 'projection').data;
  // These fall into every sixteenth of each matrix.
  const lines = [5, 1_000, 2_000, 3_071];
  const places = lines.flatMap((i) => lines.map((j) => [i, j]));
  const check = ({ data }, term, offset = () => 0) =>
    expectClose(
      places.map(([i, j]) => data[i * WIDE + j]),
      places.map(([i, j]) => offset(i) + sumOf(WIDE, (k) => term(i, j, k))),
      1e-3,
    );
  check(
    output,
    (i, j, k) => weight[i * WIDE + k] * x[k * WIDE + j],
    (i) => bias[i],
  );
  check(d_x, (i, j, k) => weight[k * WIDE + i] * dy[k * WIDE + j]);
  check(d_weight, (i, j, k) => dy[i * WIDE + k] * x[j * WIDE + k]);
});

test('only a graph that runs here is cut up', () => {
  const shapes = mapValues(SHAPES, (shape) => ({ shape }));
  const layer = ({ x, weight, bias }) => ({ y: convolve(x, weight, bias) });
  expect(count(trace(shapes, layer, { channelBlock: 8 }), 'Gemm')).toBe(49);
  expect(count(trace(shapes, layer), 'Gemm')).toBe(0);
});
