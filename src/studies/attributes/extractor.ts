// From a model's embedding to binary attributes.
import { dot, type NdArray } from '../../core/vectors.js';
import type { Bits } from './ratios.js';

/** Two linear layers, each [outputs, inputs], with a ReLU between them. */
export type Encoder = Record<
  'hidden.weight' | 'hidden.bias' | 'code.weight' | 'code.bias',
  NdArray
>;

export type Extractor =
  { source: 'softplus'; threshold: number } | { source: 'autoencoder'; encoder: Encoder };

function linear(encoder: Encoder, layer: 'hidden' | 'code', x: Float32Array): Float32Array {
  const { data } = encoder[`${layer}.weight`];
  return encoder[`${layer}.bias`].data.map(
    (bias, row) => bias + dot(data.subarray(row * x.length, (row + 1) * x.length), x),
  );
}

/** How far each attribute is above the level at which it turns on. */
export function marginsOf(extractor: Extractor, embedding: Float32Array): Float32Array {
  if (extractor.source === 'softplus') return embedding.map((x) => x - extractor.threshold);
  const hidden = linear(extractor.encoder, 'hidden', embedding).map((x) => Math.max(x, 0));
  return linear(extractor.encoder, 'code', hidden);
}

export const bitsOf = (extractor: Extractor, embedding: Float32Array): Bits =>
  new Uint8Array(marginsOf(extractor, embedding).map((margin) => Number(margin > 0)));
