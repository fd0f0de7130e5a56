// Makes assets/silero-vad.onnx from Silero's own file: `node scripts/build-vad.mjs silero_vad.onnx`,
// after a build. Silero's graph takes one frame a call. This one has the same weights and takes many,
// which loads and runs far faster. Version 6 takes most of the demo's synthetic voices for noise.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { concatenate } from '#dist/core/vectors.js';
import { GraphBuilder } from '#dist/graph/builder.js';
import { messagesOf } from '#dist/graph/messages.js';
import { encodeOnnx } from '#dist/graph/onnx.js';

/** Of silero_vad/data/silero_vad.onnx in the Python package silero-vad 5.1.2. */
const SHA256 = '2623a2953f6ff3d2c1e61740c6cdb7168133479b267dfef114a4a3cc5bdd788f';
const [WIDTH, BINS, HIDDEN] = [640, 129, 128];

const original = fs.readFileSync(process.argv[2]);
if (createHash('sha256').update(original).digest('hex') !== SHA256)
  throw new Error(`${process.argv[2]}: is not the file of silero-vad 5.1.2`);

// The weights are Constant nodes in the branch for 16 kHz. The other branch is for 8 kHz.
const { nodes } = messagesOf(`
  message Model { optional Graph graph = 7; }
  message Graph { repeated Node nodes = 1; }
  message Node { repeated string outputs = 2; repeated Attribute attributes = 5; }
  message Attribute { optional Tensor tensor = 5; optional Graph graph = 6; }
  message Tensor { repeated int32 dims = 1; optional bytes data = 9; }
`).decode('Model', original).graph;
const inBranches = nodes.flatMap(({ attributes }) =>
  attributes.flatMap(({ graph }) => graph?.nodes ?? []),
);

function weight(name) {
  const node = inBranches.find(
    ({ outputs }) => outputs[0] === `If_0_then_branch__Inline_0__${name}`,
  );
  const { dims, data } = node.attributes[0].tensor;
  return { shape: dims, data: new Float32Array(new Uint8Array(data).buffer) };
}

const graph = new GraphBuilder();
// Activations are [1, channels, frames, steps], so each layer is one wide product.
const convolve = (x, names, stride, pad) => {
  const parameters = names.map(weight).map(({ shape, data }, i) => {
    return graph.constant('float32', i === 0 ? shape.toSpliced(2, 0, 1) : shape, data);
  });
  return graph.node('Conv', [x, ...parameters], { strides: [1, stride], pads: [0, pad, 0, pad] });
};
const layer = (name) => [`${name}.weight`, `${name}.bias`];
const reshape = (x, shape) => graph.node('Reshape', [x, graph.integers(shape)]);
/** PyTorch orders the gates input, forget, cell, output; ONNX input, output, forget, cell. */
const gates = (shape, ...names) => {
  const parts = names.flatMap((name) => {
    const { data } = weight(`decoder.rnn.${name}`);
    const size = data.length / 4;
    return [0, 3, 1, 2].map((gate) => data.subarray(gate * size, (gate + 1) * size));
  });
  return graph.constant('float32', shape, concatenate(parts));
};

const parts = convolve('frames', ['stft.forward_basis_buffer'], 128, 0);
const halves = graph.multiple(
  'Split',
  [graph.node('Mul', [parts, parts]), graph.integers([BINS, BINS])],
  { axis: 1 },
  2,
);
let x = graph.node('Sqrt', [graph.node('Add', halves)]);
for (const [i, stride] of [1, 2, 2, 1].entries())
  x = graph.node('Relu', [convolve(x, layer(`encoder.${i}.reparam_conv`), stride, 1)]);
const [states, hidden, cell] = graph.multiple(
  'LSTM',
  [
    graph.node('Transpose', [reshape(x, [HIDDEN, 1, -1])], { perm: [2, 1, 0] }),
    gates([1, 4 * HIDDEN, HIDDEN], 'weight_ih'),
    gates([1, 4 * HIDDEN, HIDDEN], 'weight_hh'),
    gates([1, 8 * HIDDEN], 'bias_ih', 'bias_hh'),
    '',
    'hidden',
    'cell',
  ],
  { hidden_size: HIDDEN },
  3,
);
const rows = reshape(graph.node('Relu', [states]), [-1, HIDDEN]);
const [last, bias] = layer('decoder.decoder.2').map((name) => weight(name).data);
const logit = graph.node('Gemm', [
  rows,
  graph.constant('float32', [HIDDEN, 1], last),
  graph.constant('float32', [1], bias),
]);
const port = (name, ...shape) => {
  return { name, type: 'float32', shape };
};
const rebuilt = graph.finish(
  [port('frames', 1, 1, 'count', WIDTH), port('hidden', 1, 1, HIDDEN), port('cell', 1, 1, HIDDEN)],
  [
    { ...port('speech', 'count', 1), value: graph.node('Sigmoid', [logit]) },
    { ...port('nextHidden', 1, 1, HIDDEN), value: hidden },
    { ...port('nextCell', 1, 1, HIDDEN), value: cell },
  ],
);

fs.writeFileSync(new URL('../assets/silero-vad.onnx', import.meta.url), encodeOnnx(rebuilt));
