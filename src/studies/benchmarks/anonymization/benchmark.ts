// How much an anonymiser hides a speaker from a model.
import fs from 'node:fs';
import path from 'node:path';
import { mapValues } from '../../../core/collections.js';
import { InputError } from '../../../core/errors.js';
import { note } from '../../../core/log.js';
import { mean } from '../../../core/vectors.js';
import { locateDataset, readDataset } from '../../../corpus/dataset.js';
import { requireUsable } from '../../../corpus/checks/inspect.js';
import { withLoader } from '../../../corpus/loader/loader.js';
import { type Clip, clipKey } from '../../../corpus/manifest.js';
import type { EngineOptions } from '../../../runtime/session.js';
import type { MapOptions } from '../../explain/maps.js';
import { isFolder, makeNewFolder, requireFreeFolder, writeJson } from '../../../host/files.js';
import { detChart } from '../../../report/charts.js';
import { writePng } from '../../../report/png.js';
import { summariseWarnings, type Warning, type WarningCode } from '../../../inference/warnings.js';
import type { ModelChoice } from '../../../store/choose-model.js';
import { detCurve } from '../../../scoring/metrics.js';
import { readModel } from '../../../node/model-file.js';
import { createModelSession } from '../../../node/model-session.js';
import { type Anonymizer, anonymizerFromFolder, pitchShifter } from './anonymizer.js';
import { type PlanSettings, planRuns, type RunPlan } from './plan.js';
import {
  type Condition,
  CONDITIONS,
  type RunResult,
  type ScoredPair,
  scoreRun,
  scoresUnder,
  summariseRun,
  writeRun,
} from './run.js';

const RESULTS_VERSION = 1;
const MAX_SEMITONES = 24;

export interface AnonymizationOptions
  extends ModelChoice, EngineOptions, MapOptions, Partial<PlanSettings> {
  /** A corpus. Its test split is used, or all of it if it has none. */
  dir: string;
  semitones?: number;
  /** A folder of the user's own anonymised audio, to use instead of a pitch shift. */
  anonymized?: string;
  /** Trials of each kind to draw maps for, in each run. */
  examples?: number;
  skipBadFiles?: boolean;
  /** False uses all of each clip as it is, not only its speech. */
  vad?: boolean;
  out?: string;
}

interface AnonymizationResult {
  model: string;
  anonymizer: string;
  /** The mean over the runs. */
  eer: Record<Condition, number>;
  runs: RunResult[];
  warnings: Warning[];
  folder: string;
}

function validateOptions({
  semitones,
  anonymized,
  maxSpeakers,
  maxAudios,
}: AnonymizationOptions): void {
  if (semitones !== undefined && anonymized !== undefined)
    throw new InputError('--semitones does not apply to the audio of --anonymized');
  if (Math.abs(semitones ?? 0) > MAX_SEMITONES)
    throw new InputError(`--semitones must lie between -${MAX_SEMITONES} and ${MAX_SEMITONES}`);
  if (maxSpeakers === 1 || maxAudios === 1)
    throw new InputError('--max-speakers and --max-audios must be at least 2, or 0 for all');
}

/** The runs, without the trials of any clip that is left out as bad. */
async function usableRuns(
  plans: RunPlan[],
  { anonymizedSource = (clip) => clip }: Anonymizer,
  { skipBadFiles, vad = true }: AnonymizationOptions,
): Promise<RunPlan[]> {
  const sources = plans.flatMap(({ clips }) =>
    clips.flatMap((clip) => [clip, anonymizedSource(clip)]),
  );
  const { seconds } = await withLoader((pool) =>
    requireUsable(pool, sources, { skipBadFiles, vad }),
  );
  const isUsable = (clip: Clip): boolean =>
    seconds.has(clipKey(clip)) && seconds.has(clipKey(anonymizedSource(clip)));
  return plans.map((plan) => {
    const trials = plan.trials.filter(
      (each) => isUsable(each.reference) && isUsable(each.question),
    );
    if (new Set(trials.map(({ label }) => label)).size < 2)
      throw new InputError(`${plan.name}: too few clips are left for targets and non-targets`);
    return { ...plan, trials, clips: plan.clips.filter(isUsable) };
  });
}

export async function benchmarkAnonymization(
  options: AnonymizationOptions,
): Promise<AnonymizationResult> {
  validateOptions(options);
  const { dir, anonymized, semitones = 4, examples = 2, vad = true, out } = options;
  const { runs = 2, maxSpeakers = 40, maxAudios = 10, seed = 0 } = options;
  if (out !== undefined) requireFreeFolder(out);
  if (!fs.existsSync(dir)) throw new InputError(`${dir}: no such folder`);
  const { location, clips } = readDataset(locateDataset({ dataset: path.resolve(dir) }), {
    holdsOut: false,
  });
  if (clips.test.length > 0) note(`using the test split of ${dir}`);
  const all = clips.test.length > 0 ? clips.test : clips.train.concat(clips.valid);
  const settings = { runs, maxSpeakers, maxAudios, seed };
  const drawn = planRuns(dir, all, settings);
  const wanted = drawn.flatMap((plan) => plan.clips);
  const anonymizer =
    anonymized === undefined ? pitchShifter(semitones) : anonymizerFromFolder(anonymized, wanted);
  const file = await readModel(options);
  const plans = await usableRuns(drawn, anonymizer, options);
  // Only the maps need tfjs.
  const maps = examples > 0 ? await import('./examples.js') : undefined;
  const explained = maps?.explainable(file, options);

  const session = await createModelSession(file, options);
  const scored: ScoredPair[][] = [];
  const warningCodes = new Map<string, WarningCode[]>();
  try {
    for (const plan of plans)
      scored.push(await scoreRun(plan, session, anonymizer, { vad, warningCodes }));
  } finally {
    await session.release();
  }

  const folder = path.resolve(out ?? makeNewFolder('anonymization'));
  const root = isFolder(location) ? location : path.dirname(location);
  const { steps, smoothing, noiseSamples, noiseDecibels } = options;
  const mapOptions = { examples, steps, smoothing, noiseSamples, noiseDecibels, seed, vad };
  const results = plans.map((plan, i) => {
    const result = summariseRun(plan, scored[i]);
    writeRun(path.join(folder, plan.name), root, scored[i], result);
    writeJson(path.join(folder, plan.name, 'run_config.json'), {
      version: RESULTS_VERSION,
      dir: location,
      model: path.resolve(file.location),
      ...(anonymized === undefined ? { semitones } : { anonymized: path.resolve(anonymized) }),
      ...settings,
      ...mapOptions,
      speakers: plan.speakers,
    });
    return result;
  });
  const summary = {
    model: file.location,
    anonymizer: anonymizer.description,
    eer: mapValues(CONDITIONS, (_, key) => mean(results.map((run) => run[key].eer))),
    runs: results,
    warnings: summariseWarnings(warningCodes),
  };
  writeJson(path.join(folder, 'results.json'), { version: RESULTS_VERSION, ...summary });
  const curves = mapValues(CONDITIONS, (name, condition) => ({
    name,
    ...detCurve(scoresUnder(condition, scored.flat())),
  }));
  await writePng(path.join(folder, 'det.png'), detChart(Object.values(curves)));
  for (const [i, { name }] of plans.entries()) {
    const into = path.join(folder, name, 'ig_explanations');
    if (explained) await maps?.writeExamples(into, explained, scored[i], anonymizer, mapOptions);
  }
  return { ...summary, folder };
}
