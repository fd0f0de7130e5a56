// What `voxmetric import --model campplus --dataset` fits on the validation speakers that
// docs/reference/pretrained.md describes. The two figures for clones are from those of docs/results/deepfakes.md.
import type { ModelCard } from '../inference/model-card.js';

export const CAMPPLUS_CARD: Partial<ModelCard> = {
  thresholds: { eer: 0.35553, minDcf: 0.51958, pTarget: 0.01, clones: 0.644 },
  calibration: { scale: 23.606, offset: -8.3447 },
  cloneCalibration: { scale: 17.899, offset: -11.125 },
  conditions: {
    seconds: [0.50062, 7.92],
    usual: { seconds: 3.0104, narrowShare: 0 },
    strangers: {
      mean: 0.071326,
      shift: [
        -0.033481, 0.070009, 0.0052418, 0.22176, 0.012256, -0.033918, -0.013766, 0.053739,
        -0.0079206, -0.0068394, 0.028168,
      ],
      spread: [
        -0.25256, 0.18522, -0.099354, -0.0098388, 0.018796, 0.01608, -0.076623, 0.33858, -0.09344,
        -0.040866, -0.014219,
      ],
    },
    offset: [
      2.8634, 1.0305, 1.7025, -2.4091, 0.054737, 0.56904, -1.5282, -1.5369, -0.95414, 0.31853,
      -0.84652,
    ],
    scale: [
      8.1414, -9.6795, 5.5284, -3.1231, -4.7704, 0.79158, -4.8159, -4.8495, 12.551, 3.9909, 2.1261,
    ],
  },
};
