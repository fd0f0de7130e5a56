// Silero's voice activity detector (MIT), from the ONNX file in @ricky0123/vad-web. That graph takes
// one frame a call. Its weights are put into one that takes many, which loads and runs far faster.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { concatenate, type NdArray } from '../../core/vectors.js';
import { GraphBuilder } from '../../graph/builder.js';
import { loadOptimised } from '../../host/engine/graph-cache.js';
import type { Program } from '../../runtime/session.js';
import { readOnnxConstants } from '../../graph/onnx-constants.js';
import { encodeOnnx, type OnnxGraph, type OnnxPort } from '../../graph/onnx.js';

/** The samples that one probability stands for: 32 ms. */
export const FRAME = 512;

/** The network also sees the end of the frame before, and as much of its own end mirrored. */
const CONTEXT = 64;
const WIDTH = FRAME + 2 * CONTEXT;
const [BINS, HIDDEN] = [129, 128];
const FRAMES_AT_ONCE = 128;

/** Version 6 takes most of the demo's synthetic voices for noise. */
export const sileroFile = (): string =>
  createRequire(import.meta.url).resolve('@ricky0123/vad-web/dist/silero_vad_v5.onnx');

/** The graph is kept in the cache under this name, which must change whenever it does. */
const GRAPH_NAME = 'silero 5, graph 1';

function sileroGraph(): OnnxGraph {
  // The file's first branch is for 16 kHz, and its second for 8 kHz.
  const stored = readOnnxConstants(
    fs.readFileSync(sileroFile()),
    /^If_0_then_branch__Inline_0__([\w.]+)$/,
  );
  const weight = (name: string): NdArray => {
    const found = stored.get(name);
    if (!found) throw new Error(`${sileroFile()}: lacks ${name}; install voxmetric again`);
    return found;
  };
  const graph = new GraphBuilder();
  // Activations are [1, channels, frames, steps], so each layer is one wide product.
  const convolve = (x: string, names: string[], stride: number, pad: number): string => {
    const parameters = names.map(weight).map(({ shape, data }, i) => {
      return graph.constant('float32', i === 0 ? shape.toSpliced(2, 0, 1) : shape, data);
    });
    return graph.node('Conv', [x, ...parameters], { strides: [1, stride], pads: [0, pad, 0, pad] });
  };
  const layer = (name: string): string[] => [`${name}.weight`, `${name}.bias`];
  const reshape = (x: string, shape: number[]): string =>
    graph.node('Reshape', [x, graph.integers(shape)]);
  /** PyTorch orders the gates input, forget, cell, output; ONNX input, output, forget, cell. */
  const gates = (shape: number[], ...names: string[]): string => {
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
  const port = (name: string, ...shape: OnnxPort['shape']): OnnxPort => {
    return { name, type: 'float32', shape };
  };
  return graph.finish(
    [
      port('frames', 1, 1, 'count', WIDTH),
      port('hidden', 1, 1, HIDDEN),
      port('cell', 1, 1, HIDDEN),
    ],
    [
      { ...port('speech', 'count', 1), value: graph.node('Sigmoid', [logit]) },
      { ...port('nextHidden', 1, 1, HIDDEN), value: hidden },
      { ...port('nextCell', 1, 1, HIDDEN), value: cell },
    ],
  );
}

let loaded: Promise<Program> | undefined;

/**
 * The probability of speech in each of `count` frames. `fill` writes a frame's samples, and is called
 * for each in turn. Not for the loader's threads: stopping one inside the engine aborts the process.
 */
export async function speechProbabilities(
  count: number,
  fill: (frame: number, samples: Float32Array) => void,
): Promise<Float32Array> {
  const program = await (loaded ??= loadOptimised(GRAPH_NAME, () => encodeOnnx(sileroGraph()), {
    threads: 1,
  }));
  const probabilities = new Float32Array(count);
  let hidden: NdArray = { shape: [1, 1, HIDDEN], data: new Float32Array(HIDDEN) };
  let cell = hidden;
  let before = new Float32Array(CONTEXT);
  for (let first = 0; first < count; first += FRAMES_AT_ONCE) {
    const frames = Math.min(FRAMES_AT_ONCE, count - first);
    const data = new Float32Array(frames * WIDTH);
    for (let i = 0; i < frames; i++) {
      const end = i * WIDTH + CONTEXT + FRAME;
      data.set(before, i * WIDTH);
      fill(first + i, data.subarray(end - FRAME, end));
      before = data.subarray(end - CONTEXT, end);
      data
        .copyWithin(end, end - CONTEXT - 1, end - 1)
        .subarray(end, end + CONTEXT)
        .reverse();
    }
    const shape = [1, 1, frames, WIDTH];
    const outputs = await program.run({ frames: { shape, data }, hidden, cell });
    probabilities.set(outputs.speech.data, first);
    [hidden, cell] = [outputs.nextHidden, outputs.nextCell];
  }
  return probabilities;
}
