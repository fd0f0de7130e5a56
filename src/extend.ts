// `voxmetric/extend`: what a plug-in is written with. docs/reference/extending.md explains it.
import type { Reader } from './corpus/readers/reader.js';
import type { Backbone } from './models/backbones/backbone.js';
import type { Frontend } from './models/frontends/frontend.js';
import type { LossEntry } from './training/losses/loss.js';
import type { MinerEntry } from './training/mining/miner.js';

export * as tf from '@tensorflow/tfjs';
export { z } from 'zod';

export { InputError } from './core/errors.js';
export type { NdArray } from './core/vectors.js';
export { audioFilesIn, type Clip } from './corpus/manifest.js';
export { defineReader } from './corpus/readers/reader.js';
export { detached, indicator } from './nn/gradients.js';
export { statistics, unitRows } from './nn/pooling.js';
export { scalar } from './runtime/session.js';
export { defineBackbone } from './models/backbones/backbone.js';
export { defineFrontend } from './models/frontends/frontend.js';
export { extractFeatures } from './models/frontends/spectral.js';
export { norm, type Scope, unit } from './models/layers.js';
export { crossEntropy, defineLoss, type Loss } from './training/losses/loss.js';
export type { BatchInfo } from './training/mining/batch.js';
export { defineMiner, type Miner } from './training/mining/miner.js';
export {
  negativePairs,
  pairMask,
  positivePairs,
  squaredDistances,
  within,
} from './training/mining/pairs.js';

/** The default export of a plug-in's file. */
export interface Plugin {
  losses?: LossEntry[];
  miners?: MinerEntry[];
  backbones?: Backbone[];
  frontends?: Frontend[];
  readers?: Reader[];
}
