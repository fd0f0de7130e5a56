// Reads what the jobs of a study measured. Each run's scores are reduced at once to what the tables
// and curves need, so that a large study fits in memory.
import fs from 'node:fs';
import path from 'node:path';
import { groupBy } from '../core/collections.js';
import { unlessInvalid } from '../core/errors.js';
import type { TrialLabel } from '../corpus/trials/trial-list.js';
import { NEGATIVE_LABELS, type Task } from '../evaluation/score-trials.js';
import { readCsv } from '../formats/text/csv.js';
import { bootstrapEers, type GroupedTrial } from '../scoring/bootstrap.js';
import { type DetCurve, detCurve, equalErrorRate } from '../scoring/metrics.js';
import type { TaskResult } from '../evaluation/summary.js';
import { RUN_FILES } from '../store/run-folder.js';
import { hashOf, identifier } from '../training/data/hashes.js';
import type { SeedResult } from './intervals.js';

/** The false acceptance rates at which DET curves are kept, so that those of several seeds can be averaged. */
export const DET_RATES = Float64Array.from(
  { length: 120 },
  (_, i) => 1 / (1 + Math.exp(7 - i / 14)),
);

export interface Measurement extends Omit<SeedResult, 'seed'> {
  /** Such as `test speaker`. */
  measure: string;
  /** The same for all measurements on the same trials. */
  trials: string;
  minDcf?: number;
  /** Absent if the scores are not stored. */
  scores?: { trials: number; speakers: number; frr: Float64Array };
}

type ScoreRow = Record<string, string>;

const readScores = (file: string): ScoreRow[] => unlessInvalid(() => readCsv(file).rows) ?? [];

function frrAtRates({ far, frr }: DetCurve): Float64Array {
  let point = far.length - 1;
  return DET_RATES.map((rate) => {
    while (point > 0 && far[point - 1] <= rate) point--;
    return frr[point];
  });
}

const hashesByPaths = new Map<string, string>();

/** Whole files are known by their audio, so that copies of a corpus have the same trials. */
function hashTrials(rows: ScoreRow[]): string {
  const hashWith = (idOf: (clip: string) => string): string =>
    hashOf(rows, (row) => [
      row.label,
      ...(row.question
        ? [row.reference, row.question].map(idOf)
        : [row.reference_speaker, row.question_speaker]),
    ]);
  const byPaths = hashWith(String);
  if (!hashesByPaths.has(byPaths)) {
    const files = [...new Set(rows.flatMap(({ reference, question }) => [reference, question]))]
      .filter((file) => file && fs.existsSync(file))
      .map((file) => ({ path: file, speaker: '' }));
    const identify = identifier(files);
    const ids = new Map(files.map((clip) => [clip.path, identify(clip)]));
    hashesByPaths.set(
      byPaths,
      hashWith((clip) => ids.get(clip) ?? clip),
    );
  }
  return hashesByPaths.get(byPaths) as string;
}

/** Undefined unless the rows hold both classes of the task. */
function reduce(
  all: ScoreRow[],
  task: Task,
): Pick<Measurement, 'eer' | 'resampled' | 'trials' | 'scores'> | undefined {
  const labels: TrialLabel[] = ['target', ...NEGATIVE_LABELS[task]];
  const rows = all.filter(({ label }) => labels.includes(label as TrialLabel));
  const hasSpeakers = rows.every((row) => row.reference_speaker && row.question_speaker);
  const trials = rows.map((row): GroupedTrial => {
    const speakers: [string, string] = [row.reference_speaker, row.question_speaker];
    return {
      score: Number((task !== 'speaker' && row.fused_llr) || row.score),
      isTarget: row.label === 'target',
      speakers: hasSpeakers ? speakers : undefined,
    };
  });
  const [targets, nontargets] = [true, false].map((wanted) =>
    Float64Array.from(
      trials.filter(({ isTarget }) => isTarget === wanted),
      ({ score }) => score,
    ),
  );
  if (targets.length === 0 || nontargets.length === 0) return undefined;
  const curve = detCurve({ targets, nontargets });
  const speakers = new Set(trials.flatMap((trial) => trial.speakers ?? [])).size;
  return {
    eer: equalErrorRate(curve).eer,
    resampled: bootstrapEers(trials, curve),
    trials: hashTrials(rows),
    scores: { trials: trials.length, speakers, frr: frrAtRates(curve) },
  };
}

/** With several data sets, a measurement on each one's trials. */
function ofEachDataset(rows: ScoreRow[], task: Task, measure: string): Measurement[] {
  return [...groupBy(rows, ({ dataset }) => dataset)].flatMap(([dataset, own]) => {
    const reduced = dataset && reduce(own, task);
    return reduced ? [{ ...reduced, measure: `${measure} on ${dataset}` }] : [];
  });
}

/** Without its scores, a run's trials are known only by `data`, which names them. */
export function validationOf(folder: string, validEer: unknown, data: string): Measurement[] {
  if (typeof validEer !== 'number') return [];
  const rows = readScores(path.join(folder, RUN_FILES.scores));
  const measured = (['speaker', 'deepfake'] as const).flatMap((task) => {
    const own = reduce(rows, task);
    const measure = `validation ${task}`;
    return own ? [{ ...own, measure }, ...ofEachDataset(rows, task, measure)] : [];
  });
  return measured.length > 0
    ? measured
    : [{ measure: 'validation', trials: data, eer: validEer, resampled: [] }];
}

/** `result` is what an `analytics` line printed. */
export function evaluationOf(result: Record<string, unknown>, data: string): Measurement[] {
  const { results = [], report = '' } = result as { results?: TaskResult[]; report?: string };
  const files = new Map<string, ScoreRow[]>();
  return results.flatMap(({ split, task, scoring, eer, minDcf, targets, nontargets }) => {
    if (!files.has(split))
      files.set(split, readScores(path.join(path.dirname(report), `scores-${split}.csv`)));
    const rows = files.get(split) ?? [];
    const measure = `${split} ${task}${scoring === 'as-norm' ? ' AS-Norm' : ''}`;
    const unscored = { trials: `${data} ${targets} ${nontargets}`, resampled: [] };
    return [
      { ...unscored, ...reduce(rows, task), measure, eer, minDcf },
      ...ofEachDataset(rows, task, measure),
    ];
  });
}
