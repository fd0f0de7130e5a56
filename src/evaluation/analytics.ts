// Evaluates, and writes the results: a row in analytics.csv, per-trial scores and a report.
import path from 'node:path';
import { InputError } from '../core/errors.js';
import { clipKey } from '../corpus/manifest.js';
import { appendCsv, type CsvRow, writeCsv } from '../formats/text/csv.js';
import { makeNewFolder, writeAtomically, writeJson } from '../host/files.js';
import { withLock } from '../host/lock.js';
import { withOnnxMetadata } from '../graph/metadata.js';
import { requireReplaceable, tableWith } from '../host/outputs.js';
import { compareWith, type Comparison } from './comparison.js';
import { type DetectionResult, detectionResult } from './detection.js';
import { evaluate, type Evaluation, type EvaluationOptions } from './evaluation.js';
import { cardMetadata } from '../inference/model-card.js';
import { writeDetectorFile } from '../node/load-detector.js';
import { RUN_FILES } from '../store/run-folder.js';
import {
  hasTask,
  referencesOf,
  type ScoredTrial,
  type Task,
  trialsOfDataset,
} from './score-trials.js';
import { judgeTrial, scorersFor, type Scoring } from './scorers.js';
import { summarise, type Summary, type TaskResult } from './summary.js';

export interface AnalyticsOptions extends EvaluationOptions {
  /** The folder for analytics.csv and reports/; the working directory by default. */
  out?: string;
  /** The tasks to report, of those that the trials allow; all by default. */
  tasks?: Task[];
}

export interface AnalyticsResult {
  results: TaskResult[];
  /** With several data sets, `results` are of all their trials together, and these of each one's. */
  byDataset?: TaskResult[];
  /**
   * For a spoof head or a detector: how well it separates fakes from genuine clips, with no
   * reference.
   */
  detection?: DetectionResult[];
  /** With `compare`, one for each result. */
  comparison?: Comparison[];
  /** The HTML report. The per-trial scores are in the same folder. */
  report: string;
  /** The model, exported with the thresholds and calibration that were used. */
  model?: string;
  /** With `detector`, if validation had fakes: the file of its calibration, to give as `detector`. */
  detector?: string;
  /** The run folder that the model came from, unless it is a bundled one. */
  run?: string;
}

export function scoreRows(
  scoring: Pick<Scoring, 'fitted'>,
  { scored, trials }: Pick<Evaluation['sets'][number], 'scored' | 'trials'>,
): CsvRow[] {
  const { fitted } = scoring;
  const againstClones =
    hasTask(scored, 'deepfake') && !fitted?.spoof && scorersFor('deepfake', scoring).decided;
  const decisionColumns = (trial: ScoredTrial): CsvRow | undefined => {
    if (!fitted) return undefined;
    const { llr, threshold, deepfake, accept } = judgeTrial(fitted, trial);
    return {
      llr,
      threshold,
      ...(deepfake && {
        spoof_score: deepfake.spoofScore,
        fused_llr: deepfake.fusedLlr ?? undefined,
        accept: Number(accept),
      }),
      ...(againstClones && {
        clone_llr: againstClones.llrOf(trial),
        clone_threshold: trial.score - againstClones.marginOf(trial),
      }),
    };
  };
  return scored.map((trial, i) => ({
    ...(trials && {
      reference: referencesOf(trials[i]).map(clipKey).join(' + '),
      question: clipKey(trials[i].question),
    }),
    ...(trial.speakers && {
      reference_speaker: trial.speakers[0],
      question_speaker: trial.speakers[1],
    }),
    ...(trials?.[i].question.datasetIndex !== undefined && {
      dataset: trials[i].question.columns?.dataset,
    }),
    label: trial.label,
    score: trial.score,
    ...decisionColumns(trial),
    ...(trial.method && { method: trial.method }),
    ...(trials && { trial_from: trials[i].list ?? 'drawn' }),
  }));
}

function logRow(
  { system, data }: Evaluation,
  result: TaskResult,
  time: string,
  report: string,
): CsvRow {
  const scalars = Object.entries(result).filter(([, value]) => typeof value !== 'object');
  const [eerLow, eerHigh] = result.eerInterval ?? [];
  return {
    time,
    model: system,
    dataset: data,
    ...Object.fromEntries(scalars),
    eerLow,
    eerHigh,
    warnings: result.warnings.map(({ code }) => code).join(' '),
    report,
  };
}

/** `--compare a b` alone means `--model a --compare b`. */
function withFirstModel(options: AnalyticsOptions): AnalyticsOptions {
  const { model, scores, embeddings, compare = [] } = options;
  if ((model ?? scores ?? embeddings) !== undefined || compare.length < 2) return options;
  return { ...options, model: compare[0], compare: compare.slice(1) };
}

export async function analytics(given: AnalyticsOptions): Promise<AnalyticsResult> {
  const options = withFirstModel(given);
  const { out = '.', tasks = ['speaker', 'deepfake', 'sasv'], compare } = options;
  const log = path.join(out, 'analytics.csv');
  requireReplaceable(log, tableWith('model', 'eer'));
  const evaluation = await evaluate(options);
  const { sets, scoring, model } = evaluation;
  const summariesOf = (select = (all: ScoredTrial[]) => all): Summary[] =>
    sets.flatMap(({ split, scored }) => {
      const own = select(scored);
      return tasks
        .filter((task) => hasTask(own, task))
        .map((task) => summarise(split, task, own, scoring));
    });
  const summaries = summariesOf();
  const results = summaries.map(({ result }) => result);
  const byDataset = evaluation.datasets?.flatMap((dataset, i) =>
    summariesOf((all) => trialsOfDataset(all, i)).map(({ result }) => ({ dataset, ...result })),
  );
  const head = tasks.includes('deepfake') ? evaluation.head : undefined;
  const detection =
    head && sets.flatMap(({ split, clips = [] }) => detectionResult(split, clips, head) ?? []);
  if (summaries.length === 0 && !detection?.length)
    throw new InputError(`${evaluation.data}: has no trials for the ${tasks.join(' or ')} task`);
  const compared = compare && (await compareWith(evaluation, summaries, compare, options));
  const comparison = compared?.map((each) => each.comparison);

  const time = new Date().toISOString();
  const folder = path.resolve(
    makeNewFolder(path.join(out, 'reports', time.slice(0, 19).replaceAll(':', '-'))),
  );
  for (const set of sets.filter(({ scored }) => scored.length > 0))
    writeCsv(path.join(folder, `scores-${set.split}.csv`), scoreRows(scoring, set));
  writeJson(path.join(folder, 'results.json'), {
    version: 1,
    model: evaluation.system,
    dataset: evaluation.data,
    results,
    byDataset,
    detection,
    comparison,
  });
  const exported = model && scoring.fitted && path.join(folder, RUN_FILES.model);
  if (exported)
    writeAtomically(exported, await withOnnxMetadata(model.bytes, cardMetadata(model.fitted)));
  const { detector } = evaluation;
  const calibrated =
    detector && !detector.decision.unfitted ? path.join(folder, 'detector.json') : undefined;
  if (detector && calibrated) writeDetectorFile(calibrated, detector);
  const report = path.join(folder, 'report.html');
  // The charting library is large, so it is loaded only when a report is written.
  const { analyticsReport } = await import('./analytics-report.js');
  writeAtomically(report, analyticsReport(evaluation, summaries, detection, compared, byDataset));

  if (results.length > 0)
    await withLock(log, () =>
      appendCsv(
        log,
        results.concat(byDataset ?? []).map((result) => logRow(evaluation, result, time, report)),
      ),
    );
  return {
    results,
    byDataset,
    detection,
    comparison,
    report,
    model: exported,
    detector: calibrated,
    run: model?.run?.dataset && path.resolve(model.location),
  };
}
