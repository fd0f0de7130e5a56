// A result in the shape of a submission, with a few keys more. All rates are fractions.
import type { Warning } from '../../../inference/warnings.js';
import type { CaseSummary } from './summary.js';

export interface ProtocolResult {
  eer: number;
  /** At a prior of 0.01. */
  min_dcf: number;
  num_trials: number;
  eer_threshold: number;
  min_dcf_threshold: number;
  num_targets: number;
  num_impostors: number;
  num_left_out: number;
}

export interface Submission extends CaseSummary {
  model_name: string;
  config: { benchmark_dir: string; device: string };
  protocol_results: Record<string, ProtocolResult>;
  /** Whether the result is comparable with the leaderboard. If not, `caveats` says why. */
  comparable: boolean;
  caveats: string[];
  /** One for each warning code among the recordings. The protocols' degradations cause most. */
  warnings: Warning[];
}

export interface CaseResult extends Submission {
  /** The paths of the submission and of the HTML report. */
  file: string;
  report: string;
}
