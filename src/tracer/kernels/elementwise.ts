// Kernels that act on each value alone.
import * as tf from '@tensorflow/tfjs';
import type { GraphBuilder } from '../../graph/builder.js';
import type { Kernel, KernelAttributes, Value } from './kernel.js';

const unary =
  (op: string): Kernel =>
  (graph, [x]) => ({ ...x, name: graph.node(op, [x.name]) });

const binary =
  (op: string, dtype?: 'bool'): Kernel =>
  (graph, [a, b]) => ({
    name: graph.node(op, [a.name, b.name]),
    shape: tf.backend_util.assertAndGetBroadcastShape(a.shape, b.shape),
    dtype: dtype ?? a.dtype,
  });

/** A kernel whose result has the shape and type of its first input. */
const composed =
  (emit: (graph: GraphBuilder, names: string[], attributes: KernelAttributes) => string): Kernel =>
  (graph, inputs, attributes) => ({
    ...inputs[0],
    name: emit(
      graph,
      inputs.map(({ name }) => name),
      attributes,
    ),
  });

const clip = (graph: GraphBuilder, x: string, low: number, high: number): string =>
  graph.node('Clip', [x, graph.scalar(low), graph.scalar(high)]);

const chained =
  (first: Kernel, then: Kernel): Kernel =>
  (graph, inputs, attributes) =>
    then(graph, [first(graph, inputs, attributes) as Value], attributes);

const square = composed((graph, [x]) => graph.node('Mul', [x, x]));

export const ELEMENTWISE: Record<string, Kernel> = {
  Add: binary('Add'),
  Sub: binary('Sub'),
  Multiply: binary('Mul'),
  RealDiv: binary('Div'),
  Maximum: binary('Max'),
  Minimum: binary('Min'),
  Equal: binary('Equal', 'bool'),
  Greater: binary('Greater', 'bool'),
  GreaterEqual: binary('GreaterOrEqual', 'bool'),
  Less: binary('Less', 'bool'),
  LessEqual: binary('LessOrEqual', 'bool'),
  NotEqual: chained(binary('Equal', 'bool'), unary('Not')),
  LogicalAnd: binary('And'),
  LogicalOr: binary('Or'),
  LogicalNot: unary('Not'),
  Pow: binary('Pow'),
  SquaredDifference: chained(binary('Sub'), square),
  AddN: composed((graph, names) => graph.node('Sum', names)),
  Select: (graph, inputs) => ({
    ...inputs[1],
    name: graph.node(
      'Where',
      inputs.map(({ name }) => name),
    ),
  }),

  ...Object.fromEntries(
    'Abs Sign Floor Ceil Round Reciprocal Sin Cos Tan Asin Acos Atan Elu'
      .split(' ')
      .map((op) => [op, unary(op)]),
  ),
  Rsqrt: chained(unary('Sqrt'), unary('Reciprocal')),
  Log1p: composed((graph, [x]) => graph.node('Log', [graph.node('Add', [x, graph.scalar(1)])])),
  Expm1: composed((graph, [x]) => graph.node('Sub', [graph.node('Exp', [x]), graph.scalar(1)])),
  ClipByValue: composed((graph, [x], { clipValueMin, clipValueMax }) =>
    clip(graph, x, clipValueMin, clipValueMax),
  ),
  Relu6: composed((graph, [x]) => clip(graph, x, 0, 6)),
  LeakyRelu: composed((graph, [x], { alpha }) =>
    graph.node('LeakyRelu', [x], { alpha: { float: alpha } }),
  ),
  Prelu: binary('PRelu'),
  EluGrad: composed((graph, [dy, y]) =>
    graph.node('Mul', [dy, clip(graph, graph.node('Add', [y, graph.scalar(1)]), 0, 1)]),
  ),
  Neg: unary('Neg'),
  Erf: unary('Erf'),
  Exp: unary('Exp'),
  Log: unary('Log'),
  Sqrt: unary('Sqrt'),
  Tanh: unary('Tanh'),
  Sigmoid: unary('Sigmoid'),
  Softplus: unary('Softplus'),
  Relu: unary('Relu'),
  Square: square,
  // clip(1e38·x, 0, 1) is exact for every normal float, and seven times faster than ONNX's Sign.
  Step: (graph, [x], { alpha }) => {
    const slope = { alpha: { float: 1e38 }, beta: { float: 0 } };
    const step = graph.node('HardSigmoid', [x.name], slope);
    if (!alpha) return { ...x, name: step };
    const scaled = graph.node('Mul', [step, graph.scalar(1 - alpha)]);
    return { ...x, name: graph.node('Add', [scaled, graph.scalar(alpha)]) };
  },
  Softmax: (graph, [x], { dim }) => ({
    ...x,
    name: graph.node('Softmax', [x.name], { axis: dim }),
  }),
};
