// What inference knows of a model, beside its running graph.
import { warn } from '../core/log.js';
import type { Decision } from '../scoring/decision.js';
import type { ModelCard } from './model-card.js';

export interface Model {
  /** Where it came from: in Node, the run folder or ONNX file. */
  location: string;
  card: ModelCard;
}

const warnedOf = new WeakSet<Decision>();

/** For whoever decides by the model's thresholds or reports its likelihood ratios. */
export function warnIfUnfitted({ location, card }: Model, decision: Decision = card): void {
  if (decision.unfitted && !warnedOf.has(decision)) {
    warnedOf.add(decision);
    warn(
      `${location}: its thresholds and likelihood ratios are placeholders; fit them to your data with: voxmetric import --model ${location} --dataset DATA`,
    );
  }
}
