import { GraphBuilder } from '../../src/graph/builder.js';
import { encodeOnnx } from '../../src/graph/onnx.js';

/** A graph from `x` to `y`, which have the same shape. */
export function modelOf(build, shape, type = 'float32') {
  const graph = new GraphBuilder();
  const value = build(graph);
  return encodeOnnx(
    graph.finish([{ name: 'x', type, shape }], [{ name: 'y', type, shape, value }]),
  );
}

/** Matrix products of a few milliseconds each, which give `x` back. */
export function slowModel(products, size = 512) {
  const x = { shape: [size, size], data: new Float32Array(size * size).fill(1 / size) };
  const model = modelOf((graph) => {
    let value = 'x';
    for (let i = 0; i < products; i++) value = graph.node('Gemm', [value, 'x']);
    return value;
  }, x.shape);
  return { model, x };
}
