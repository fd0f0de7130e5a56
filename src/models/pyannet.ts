// pyannote's segmentation network as an ONNX graph (Bredin and Laurent, 2021; Plaquet and Bredin,
// 2023): a SincNet, bidirectional LSTM layers and linear layers. It is only ever run, never trained.
import { SAMPLE_RATE } from '../audio/limits.js';
import { concatenate, equalParts, type NdArray } from '../core/vectors.js';
import { GraphBuilder } from '../graph/builder.js';
import type { OnnxGraph } from '../graph/onnx.js';

const [SINC_TAPS, SINC_STRIDE, MIN_HERTZ] = [251, 10, 50];

/** Band-pass filters from their learnt edges: the even ones, then the odd (Pariente et al., 2020). */
function sincFilters(lows: Float32Array, bands: Float32Array): NdArray {
  const middle = (SINC_TAPS - 1) / 2;
  const filters = [0, Math.PI / 2].flatMap((phase) =>
    Array.from(lows, (_, i) => {
      const low = MIN_HERTZ + Math.abs(lows[i]);
      const high = Math.min(SAMPLE_RATE / 2, low + MIN_HERTZ + Math.abs(bands[i]));
      return Float32Array.from({ length: SINC_TAPS }, (_, tap) => {
        if (tap === middle) return Math.cos(phase);
        const t = (2 * Math.PI * (tap - middle)) / SAMPLE_RATE;
        const hamming = 0.54 - 0.46 * Math.cos((Math.PI * tap) / middle);
        const response = Math.sin(high * t - phase) - Math.sin(low * t - phase);
        return (hamming * response) / (t * (high - low));
      });
    }),
  );
  return { shape: [filters.length, 1, SINC_TAPS], data: concatenate(filters) };
}

/** PyTorch orders an LSTM's gates input, forget, cell, output; ONNX input, output, forget, cell. */
function inOnnxOrder({ data }: NdArray): Float32Array {
  const gates = equalParts(data, data.length / 4);
  return concatenate([0, 3, 1, 2].map((gate) => gates[gate]));
}

/** From `waveform` [batch, 1, samples] to log-probabilities [batch, frames, classes]. */
export function pyannetGraph(tensors: Record<string, NdArray>): OnnxGraph {
  const graph = new GraphBuilder();
  const find = (name: string): NdArray | undefined =>
    tensors[`state_dict.${name}`] ?? tensors[name];
  const tensor = (name: string): NdArray => {
    const found = find(name);
    if (found) return found;
    throw new Error(`it has no tensor ${name}`);
  };
  const constant = ({ shape, data }: NdArray): string => graph.constant('float32', shape, data);
  const affine = (layer: string): string[] =>
    ['weight', 'bias'].map((part) => constant(tensor(`${layer}.${part}`)));
  const normalise = (x: string, layer: string): string =>
    graph.node('InstanceNormalization', [x, ...affine(`sincnet.${layer}`)]);
  const linear = (x: string, layer: string): string => {
    const [weight, bias] = affine(layer);
    return graph.node('Add', [graph.node('MatMul', [x, graph.node('Transpose', [weight])]), bias]);
  };
  const lstm = (x: string, layer: number): string => {
    const both = (...names: string[]): Float32Array =>
      concatenate(
        ['', '_reverse'].flatMap((direction) =>
          names.map((name) => inOnnxOrder(tensor(`lstm.${name}_l${layer}${direction}`))),
        ),
      );
    const [rows, inputs] = tensor(`lstm.weight_ih_l${layer}`).shape;
    const weights = [
      { shape: [2, rows, inputs], data: both('weight_ih') },
      { shape: [2, rows, rows / 4], data: both('weight_hh') },
      { shape: [2, 2 * rows], data: both('bias_ih', 'bias_hh') },
    ];
    const attributes = { direction: 'bidirectional', hidden_size: rows / 4 };
    const y = graph.node('LSTM', [x, ...weights.map(constant)], attributes);
    const byClip = graph.node('Transpose', [y], { perm: [0, 2, 1, 3] });
    return graph.node('Reshape', [byClip, graph.integers([0, 0, -1])]);
  };

  const [lows, bands] = ['low_hz_', 'band_hz_'].map(
    (name) => tensor(`sincnet.conv1d.0.filterbank.${name}`).data,
  );
  let x = normalise('waveform', 'wav_norm1d');
  x = graph.node('Conv', [x, constant(sincFilters(lows, bands))], { strides: [SINC_STRIDE] });
  for (const i of [0, 1, 2]) {
    x =
      i === 0 ? graph.node('Abs', [x]) : graph.node('Conv', [x, ...affine(`sincnet.conv1d.${i}`)]);
    x = graph.node('MaxPool', [x], { kernel_shape: [3], strides: [3] });
    x = graph.node('LeakyRelu', [normalise(x, `norm1d.${i}`)]);
  }
  x = graph.node('Transpose', [x], { perm: [2, 0, 1] });
  for (let i = 0; i === 0 || find(`lstm.weight_ih_l${i}`); i++) x = lstm(x, i);
  x = graph.node('Transpose', [x], { perm: [1, 0, 2] });
  for (let i = 0; find(`linear.${i}.weight`); i++)
    x = graph.node('LeakyRelu', [linear(x, `linear.${i}`)]);
  const value = graph.node('LogSoftmax', [linear(x, 'classifier')]);
  return graph.finish(
    [{ name: 'waveform', type: 'float32', shape: ['batch', 1, 'samples'] }],
    [{ name: 'scores', type: 'float32', shape: ['batch', 'frames', 'classes'], value }],
  );
}
