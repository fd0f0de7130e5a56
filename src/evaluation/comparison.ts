// Several systems side by side on the same trials.
import { isDeepStrictEqual } from 'node:util';
import { InputError } from '../core/errors.js';
import { clipKey } from '../corpus/manifest.js';

import { differenceInterval } from '../scoring/bootstrap.js';
import { evaluate, evaluateModel, type Evaluation, type EvaluationOptions } from './evaluation.js';
import type { ScoredTrial, Task } from './score-trials.js';
import { summarise, type Summary } from './summary.js';

export interface Comparison {
  split: string;
  task: Task;
  /** The first system is the baseline for the others. */
  systems: {
    model: string;
    eer: number;
    eerInterval?: [number, number];
    minDcf: number;
    /**
     * The system's EER minus the baseline's, with a 95% interval from a paired bootstrap over
     * speakers.
     */
    difference?: number;
    differenceInterval?: [number, number];
  }[];
}

/** A comparison, and each system's curve. */
export interface Compared {
  comparison: Comparison;
  summaries: Summary[];
}

const identityOf = ({ label, trial, speakers }: ScoredTrial): unknown =>
  trial ? [label, clipKey(trial.reference), clipKey(trial.question)] : [label, speakers];

async function evaluateOther(
  name: string,
  index: number,
  { compared = [] }: Evaluation,
  options: EvaluationOptions,
): Promise<Evaluation> {
  if (options.scores !== undefined)
    return evaluate({ ...options, scores: name, validScores: undefined });
  if (options.embeddings !== undefined)
    return evaluate({ ...options, embeddings: name, model: undefined, asNorm: undefined });

  return evaluateModel(compared[index + 1], options, compared);
}

/** `others` are of the same kind as `first`: models, score files or embedding files. */
export async function compareWith(
  first: Evaluation,
  baselines: Summary[],
  others: string[],
  options: EvaluationOptions,
): Promise<Compared[]> {
  const evaluations: Evaluation[] = [];
  for (const [i, name] of others.entries()) {
    const other = await evaluateOther(name, i, first, options);
    const [a, b] = [first, other].map(({ sets }) => sets.flatMap(({ scored }) => scored));
    const at = a.findIndex(
      (trial, i) => !b[i] || !isDeepStrictEqual(identityOf(trial), identityOf(b[i])),
    );
    if (at >= 0 || a.length !== b.length)
      throw new InputError(
        `${name}: its trials are not those of ${first.system}, from trial ${(at < 0 ? a.length : at) + 1} on; a comparison needs the same ones in the same order`,
      );
    evaluations.push(other);
  }
  const names = [options.model ?? first.system, ...others];
  if (options.scores ?? options.embeddings) names[0] = first.system;
  return baselines.map((baseline) => {
    const { split, task } = baseline.result;
    const set = first.sets.findIndex((each) => each.split === split);
    const summaries = [
      baseline,
      ...evaluations.map(({ sets, scoring }) => summarise(split, task, sets[set].scored, scoring)),
    ];
    const systems = summaries.map(
      ({ result: { eer, eerInterval, minDcf }, grouped, curve }, i) => ({
        ...{ model: names[i], eer, eerInterval, minDcf },
        ...(i > 0 && {
          difference: eer - baseline.result.eer,
          differenceInterval: differenceInterval(
            [baseline.grouped, baseline.curve],
            [grouped, curve],
          ),
        }),
      }),
    );
    return { comparison: { split, task, systems }, summaries };
  });
}
