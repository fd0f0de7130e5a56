// Several systems side by side on the same trials.
import { isDeepStrictEqual } from 'node:util';
import { InputError } from '../core/errors.js';
import { clipKey } from '../corpus/manifest.js';
import { readModel } from '../node/model-file.js';
import { differenceInterval } from '../scoring/bootstrap.js';
import { evaluate, evaluateModel, type Evaluation, type EvaluationOptions } from './evaluation.js';
import type { ScoredTrial, Task } from './score-trials.js';
import { summarise, type Summary } from './summary.js';

export interface Comparison {
  split: string;
  task: Task;
  /** The first is the one that the others are held against. */
  systems: {
    model: string;
    eer: number;
    eerInterval?: [number, number];
    minDcf: number;
    /** Its EER less the first's, with a 95% interval from redrawing the same speakers for both. */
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

async function evaluateRival(
  name: string,
  { model }: Evaluation,
  options: EvaluationOptions,
): Promise<Evaluation> {
  if (options.scores !== undefined)
    return evaluate({ ...options, scores: name, validScores: undefined });
  if (options.embeddings !== undefined)
    return evaluate({ ...options, embeddings: name, model: undefined, asNorm: undefined });
  // It takes the first model's data set, and not its own.
  return evaluateModel({ ...(await readModel({ model: name })), run: model?.run }, options);
}

/** `rivals` are of the first one's kind: models, files of scores, or files of embeddings. */
export async function compareWith(
  first: Evaluation,
  own: Summary[],
  rivals: string[],
  options: EvaluationOptions,
): Promise<Compared[]> {
  const evaluations: Evaluation[] = [];
  for (const name of rivals) {
    const rival = await evaluateRival(name, first, options);
    const [a, b] = [first, rival].map(({ sets }) => sets.flatMap(({ scored }) => scored));
    const at = a.findIndex(
      (trial, i) => !b[i] || !isDeepStrictEqual(identityOf(trial), identityOf(b[i])),
    );
    if (at >= 0 || a.length !== b.length)
      throw new InputError(
        `${name}: its trials are not those of ${first.system}, from trial ${(at < 0 ? a.length : at) + 1} on; a comparison needs the same ones in the same order`,
      );
    evaluations.push(rival);
  }
  const names = [options.model ?? first.system, ...rivals];
  if (options.scores ?? options.embeddings) names[0] = first.system;
  return own.map((base) => {
    const { split, task } = base.result;
    const set = first.sets.findIndex((each) => each.split === split);
    const summaries = [
      base,
      ...evaluations.map(({ sets, scoring }) => summarise(split, task, sets[set].scored, scoring)),
    ];
    const systems = summaries.map(
      ({ result: { eer, eerInterval, minDcf }, grouped, curve }, i) => ({
        ...{ model: names[i], eer, eerInterval, minDcf },
        ...(i > 0 && {
          difference: eer - base.result.eer,
          differenceInterval: differenceInterval([base.grouped, base.curve], [grouped, curve]),
        }),
      }),
    );
    return { comparison: { split, task, systems }, summaries };
  });
}
