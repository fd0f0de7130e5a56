// From the EER of each protocol to the benchmark's figures. All rates are fractions.
import { groupBy } from '../../../core/collections.js';
import { mean } from '../../../core/vectors.js';
import { categoryOf, CLEAN_PROTOCOL } from '../../../corpus/generate/degrade/protocols.js';

/** Named as in a submission. */
export interface CaseSummary {
  clean_eer: number;
  /** The mean over categories, the clean one included, and not over protocols. */
  absolute_eer: number;
  /** The absolute EER minus the clean EER. */
  degradation_factor: number;
  /** The legacy score; null if the clean EER, which it divides by, is 0. */
  case_score_v1: number | null;
  category_breakdown: Record<string, number>;
}

/** A row of a table of results. */
export type Standing = Omit<CaseSummary, 'case_score_v1'> & { model_name: string };

export function summarise(protocols: Record<string, { eer: number }>): CaseSummary {
  const clean = protocols[CLEAN_PROTOCOL].eer;
  const categories = Array.from(
    groupBy(Object.keys(protocols), categoryOf),
    ([category, names]) => [category, mean(names.map((name) => protocols[name].eer))] as const,
  );
  const absolute = mean(categories.map(([, eer]) => eer));
  // The published scores count the clean category as its EER, where their description says 1.
  const ratios = categories.map(([category, eer]) => (category === 'clean' ? eer : eer / clean));
  return {
    clean_eer: clean,
    absolute_eer: absolute,
    degradation_factor: absolute - clean,
    case_score_v1: clean > 0 ? mean(ratios) : null,
    category_breakdown: Object.fromEntries(categories),
  };
}
