// A model's location and card, apart from the session that runs it.
import { warn } from '../core/log.js';
import type { Decision } from '../scoring/decision.js';
import type { Detector } from './detect.js';
import type { ModelCard } from './model-card.js';

export interface Model {
  /** Where it came from: in Node, the run folder or ONNX file. */
  location: string;
  card: ModelCard;
  /** It judges fakes in place of any spoof head. */
  detector?: Detector;
}

const alreadyWarned = new WeakSet<Decision>();

/** Call this before using the model's thresholds or likelihood ratios. It warns only once. */
export function warnIfUnfitted({ location, card }: Model, decision: Decision = card): void {
  if (decision.unfitted && !alreadyWarned.has(decision)) {
    alreadyWarned.add(decision);
    warn(
      `${location}: its thresholds and likelihood ratios are placeholders; to fit them, run: voxmetric calibrate`,
    );
  }
}
