// wav2vec 2.0 (Baevski et al., 2020) and HuBERT (Hsu et al., 2021), which differ in their training alone.
import type { Encoder } from './encoder.js';
import { hiddenStates } from './network.js';
import { readShape, renameWeight, type Shape } from './shape.js';

export const [wav2vec2, hubert] = ['wav2vec2', 'hubert'].map((family): Encoder<Shape> => ({
  shapeOf: (config, name, source) => readShape(family, {}, config, name, source),
  rename: renameWeight,
  hiddenStates,
  readsPreprocessor: true,
}));
