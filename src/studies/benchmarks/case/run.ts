// The CASE benchmark: how much worse a model gets when the test audio has passed through a carrier.
import path from 'node:path';
import { abridged } from '../../../core/collections.js';
import { InputError } from '../../../core/errors.js';
import { addCaveat, warn } from '../../../core/log.js';
import { NOT_COMPARABLE } from '../../../corpus/generate/degrade/layout.js';
import { PROTOCOL_NAMES } from '../../../corpus/generate/degrade/protocols.js';
import { isSynthetic } from '../../../corpus/synthetic-marker.js';
import { writeCsv } from '../../../formats/text/csv.js';
import { makeFolder, makeNewFolder, writeAtomically, writeJson } from '../../../host/files.js';
import { listedPath } from '../../../formats/text/text.js';
import {
  jsonStarting,
  pageTitled,
  requireReplaceableIn,
  tableWith,
} from '../../../host/outputs.js';
import { detCurve, equalErrorRate, minimumCost } from '../../../scoring/metrics.js';
import { cosine, type EmbedderOptions, embedFiles } from '../embedder.js';
import { audioOf, type CaseFolder, type CaseTrial, readCaseFolder } from './folder.js';
import { caseReport } from './report.js';
import type { CaseResult, ProtocolResult } from './result.js';
import { readResult, RESULT_VERSION, type StoredResult } from './standings.js';
import { summarise } from './summary.js';

const P_TARGET = 0.01;
const OFFICIAL_TRIALS = 10_000;
const OFFICIAL_SETS = /^(voxceleb1_o|librispeech)\//;

export interface CaseOptions extends EmbedderOptions {
  /** The published benchmark's folder, or one that `degradeCorpus` made. */
  dir: string;
  /** Where the result, the report and the scores go; by default a new folder under reports/. */
  out?: string;
  /** Names or categories; by default all that the folder has. */
  protocols?: string[];
  /** Result files of other models, for the report. */
  compare?: string[];
}

type ScoredTrial = CaseTrial & { score: number };

function measureProtocol(name: string, scored: ScoredTrial[], listed: number): ProtocolResult {
  const [targets, nontargets] = [true, false].map((wanted) =>
    Float64Array.from(
      scored.filter(({ isTarget }) => isTarget === wanted),
      ({ score }) => score,
    ),
  );
  if (targets.length === 0 || nontargets.length === 0) {
    throw new InputError(
      `${name}: without the bad files it lacks targets or non-targets; leave it out with --protocols`,
    );
  }
  const curve = detCurve({ targets, nontargets });
  const [eerPoint, minCostPoint] = [equalErrorRate(curve), minimumCost(curve, P_TARGET)];
  return {
    eer: eerPoint.eer,
    min_dcf: minCostPoint.minDcf,
    num_trials: scored.length,
    eer_threshold: eerPoint.threshold,
    min_dcf_threshold: minCostPoint.threshold,
    num_targets: targets.length,
    num_impostors: nontargets.length,
    num_left_out: listed - scored.length,
  };
}

/** Each reason why the result cannot stand on the leaderboard. */
function caveatsOf({ isGenerated, protocols }: CaseFolder, results: ProtocolResult[]): string[] {
  const missing = PROTOCOL_NAMES.filter((name) => !protocols.has(name));
  const extra = [...protocols.keys()].filter((name) => !PROTOCOL_NAMES.includes(name));
  const leftOut = results.reduce((sum, { num_left_out }) => sum + num_left_out, 0);
  const looksOfficial = [...protocols.values()].every(
    (trials) =>
      trials.length === OFFICIAL_TRIALS && trials.every(({ test }) => OFFICIAL_SETS.test(test)),
  );
  return [
    isGenerated && NOT_COMPARABLE,
    !isGenerated && !looksOfficial && 'The trial lists are not those of the published benchmark.',
    missing.length > 0 &&
      `${missing.length} of the 24 protocols were not run: ${abridged(missing, 23)}.`,
    extra.length > 0 && `These protocols are not the benchmark's: ${abridged(extra)}.`,
    leftOut > 0 && `${leftOut} trials were left out with their bad files.`,
  ].filter((caveat) => caveat !== false);
}

function readBaseline(file: string, { root, protocols }: CaseFolder): StoredResult {
  const baseline = readResult(file);
  if (String(baseline.protocols.toSorted()) !== String([...protocols.keys()].sort()))
    throw new InputError(`${file}: covers other protocols than this run, so it does not compare`);
  if (baseline.folder !== root)
    warn(`${file}: was measured on ${baseline.folder ?? 'an unknown folder'}, not on ${root}`);
  return baseline;
}

export async function benchmarkCase(options: CaseOptions): Promise<CaseResult> {
  const folder = readCaseFolder(options.dir, options.protocols);
  if (isSynthetic(folder.root)) addCaveat('synthetic-data');
  const baselines = (options.compare ?? []).map((file) => readBaseline(file, folder));
  if (options.out !== undefined) {
    const scores = Array.from(folder.protocols.keys(), (protocol) => [
      `scores/${protocol}.csv`,
      tableWith('label', 'enrolment', 'test', 'score'),
    ]);
    const outputs = {
      'result.json': jsonStarting('model_name'),
      'report.html': pageTitled('Robustness to the carrier'),
    };
    requireReplaceableIn(
      options.out,
      { ...outputs, ...Object.fromEntries(scores) },
      options.compare,
    );
    makeFolder(options.out);
  }
  const { name, vectors, warnings } = await embedFiles(audioOf(folder), options, true);

  const scores = Array.from(folder.protocols, ([protocol, trials]) => {
    const scored = trials.flatMap((trial) => {
      const [a, b] = [trial.enrolment, trial.test].map((file) =>
        vectors.get(listedPath(folder.root, file)),
      );
      return a && b ? [{ ...trial, score: cosine(a, b) }] : [];
    });
    return { protocol, scored, result: measureProtocol(protocol, scored, trials.length) };
  });
  const results = Object.fromEntries(scores.map(({ protocol, result }) => [protocol, result]));
  const caveats = caveatsOf(folder, Object.values(results));
  const device = typeof options.model === 'object' ? 'unknown' : 'cpu';
  const submission = {
    model_name: name,
    ...summarise(results),
    config: { benchmark_dir: folder.root, device: options.device ?? device },
    protocol_results: results,
    comparable: caveats.length === 0,
    caveats,
    warnings,
  };

  const out = path.resolve(options.out ?? makeNewFolder(path.join('reports', 'case')));
  const files = { file: path.join(out, 'result.json'), report: path.join(out, 'report.html') };
  writeJson(files.file, { version: RESULT_VERSION, ...submission });
  for (const { protocol, scored } of scores) {
    writeCsv(
      path.join(out, 'scores', `${protocol}.csv`),
      scored.map(({ isTarget, ...trial }) => ({ label: Number(isTarget), ...trial })),
    );
  }
  writeAtomically(files.report, caseReport(submission, baselines));
  return { ...submission, ...files };
}
