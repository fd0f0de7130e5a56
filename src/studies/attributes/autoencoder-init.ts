// The auto-encoder's initial weights. With Kaiming initialisation its code distorts cosines, and
// the few hundred speakers of a small corpus cannot correct that. These weights preserve cosines
// from the first step.
import { Random } from '../../core/random.js';
import { randomOrthogonal } from '../../models/random-orthogonal.js';
import { initialWeights, type Weights, type WeightSpec } from '../../models/weights.js';

export function autoencoderSpecs(inputs: number, size: number): WeightSpec[] {
  const layer = (name: string, from: number, to: number): WeightSpec[] => [
    { name: `${name}.weight`, shape: [to, from], init: { constant: 0 } },
    { name: `${name}.bias`, shape: [to], init: { constant: name === 'decoder' ? -0.5 : 0 } },
  ];
  return [
    ...layer('hidden', inputs, size),
    { name: 'norm.weight', shape: [size], init: { constant: 1 } },
    { name: 'norm.bias', shape: [size], init: { constant: 0 } },
    ...layer('code', size, size),
    ...layer('decoder', size, size),
    ...layer('output', size, inputs),
  ];
}

/**
 * The code is the sign of F·x, for a frame F, and the decoder multiplies by Fᵀ. Hidden units come in
 * opposite pairs, which makes the encoder linear: relu(a) − relu(−a) = a (Balduzzi et al., 2017).
 */
export function startingWeights(inputs: number, size: number, seed: number): Weights {
  const random = new Random(seed, 'frames');
  const pairs = Math.floor(size / 2);
  const [first, whole] = [pairs, size].map((rows) => randomOrthogonal(rows, inputs, random));
  const second = whole.mmul(first.transpose());
  const weights = initialWeights(autoencoderSpecs(inputs, size), seed);
  const fill = (layer: string, at: (row: number, column: number) => number): void => {
    const { shape, data } = weights[`${layer}.weight`];
    for (let i = 0; i < data.length; i++) data[i] = at(Math.floor(i / shape[1]), i % shape[1]);
  };
  const sign = (unit: number): number => (unit < pairs ? 1 : -1);
  // A unit left over from an odd size feeds nothing yet.
  const used = (unit: number): number => (unit < 2 * pairs ? sign(unit) : 0);
  fill('hidden', (unit, input) => sign(unit) * first.get(unit % pairs, input));
  fill('code', (bit, unit) => used(unit) * second.get(bit, unit % pairs));
  fill('decoder', (unit, bit) => Number(unit === bit));
  const gain = Math.sqrt(Math.min(1, inputs / size)) / Math.tanh(0.5);
  fill('output', (input, unit) => gain * whole.get(unit, input));
  return weights;
}
