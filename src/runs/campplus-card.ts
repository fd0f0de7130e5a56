// What `voxmetric import --model campplus --dataset` fits on the validation speakers that
// docs/pretrained.md describes.
import type { ModelCard } from './model-card.js';

export const CAMPPLUS_CARD: Partial<ModelCard> = {
  thresholds: { eer: 0.31576, minDcf: 0.4657, pTarget: 0.01 },
  calibration: { scale: 26.883, offset: -8.9147 },
};
