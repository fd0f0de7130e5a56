// `attributes score` over a list of trials.
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { note } from '../../core/log.js';
import { dot } from '../../core/vectors.js';
import { trialsFromFile } from '../../corpus/trials/listed-trials.js';
import type { Clip } from '../../corpus/manifest.js';
import { writeCsv } from '../../formats/text/csv.js';
import { makeNewFolder, requireFreeFolder, writeJson } from '../../host/files.js';
import { writePng } from '../../report/png.js';
import { clipsIn } from '../../evaluation/score-trials.js';
import { tippettChart } from '../../report/charts.js';
import { readRowPairs, writeRowPairs, writeVectors } from './exchange.js';
import { withFittedModel } from './fitted-model.js';
import {
  trialsAmongClips,
  bitTrials,
  type DataOptions,
  datasetOf,
  embedAll,
  extractAttributes,
  type TrialSet,
  readSplits,
  requireBothClasses,
  usableClips,
  withSampledTrials,
} from './trial-set.js';
import { type Formula, FORMULAS, ratioTable, type Utterance } from './ratios.js';
import {
  type BitTrial,
  byClass,
  linearOf,
  type Rates,
  ratesOf,
  scoreAll,
  type Scoring,
  SCORINGS,
} from './scorers.js';
import { prepareScoring, type ScoringOptions } from './scoring-options.js';
import { ATTRIBUTES_VERSION, FILES, type Fitted } from './store.js';

export interface ScoreOptions extends ScoringOptions, DataOptions {
  /** A trial list to use instead of a data set's test split, and where its paths start. */
  trials?: string;
  audioRoot?: string;
  /** The authors' lists of rows in `vectors`. Without them, trials are drawn. */
  targets?: string;
  nontargets?: string;
}

export interface ScorerResult extends Rates {
  formula: Formula;
  scoring: Scoring;
  dropIn: number;
  /** The number of attributes with a non-zero weight. */
  attributes: number;
}

interface ScoreResult {
  folder: string;
  targets: number;
  nontargets: number;
  /** The EER of the model's own score on the same trials, if they are of audio. */
  cosineEer?: number;
  /** The formula and scoring that the Tippett plot shows. */
  formula: Formula;
  scoring: Scoring;
  results: ScorerResult[];
}

export function evaluateScorers(
  fitted: Fitted,
  trials: BitTrial[],
): { result: ScorerResult; scores: Float64Array }[] {
  return FORMULAS.flatMap((formula) => {
    const { dropIn } = fitted.scorers[formula];
    const table = ratioTable(fitted, formula, dropIn);
    return SCORINGS.flatMap((scoring) => {
      const linear = linearOf(fitted.scorers[formula], scoring, fitted.kept.length);
      if (!linear) return [];
      const scores = scoreAll(table, linear, trials);
      const attributes = linear.weights.filter((weight) => weight !== 0).length;
      const result = { formula, scoring, dropIn, attributes, ...ratesOf(byClass(trials, scores)) };
      return [{ result, scores }];
    });
  });
}

async function clipTrials(fitted: Fitted, options: ScoreOptions): Promise<TrialSet<Clip>> {
  const list = options.trials;
  if (list === undefined)
    return (await readSplits(datasetOf(options, fitted.dataset), ['test'], options))[0];
  const trials = trialsFromFile(list, options.audioRoot ?? path.dirname(list));
  const genuine = trials.filter(({ label }) => label !== 'spoof');
  if (genuine.length < trials.length)
    note(`left out: ${trials.length - genuine.length} spoof trials`);
  const clips = await usableClips([...new Set(clipsIn(genuine))], options);
  return requireBothClasses(trialsAmongClips(clips, genuine), list);
}

type ScoringInput = TrialSet<Utterance> & { cosines?: Float64Array };

const fromAudio = (fitted: Fitted, options: ScoreOptions): Promise<ScoringInput> =>
  withFittedModel(fitted, options, async ({ session, extractor, vad }) => {
    const { items: clips, trials } = await clipTrials(fitted, { ...options, vad });
    const items = await embedAll(session, clips, vad);
    const cosines = Float64Array.from(trials, ({ rows: [a, b] }) =>
      dot(items[a].embedding, items[b].embedding),
    );
    return { ...extractAttributes({ items, trials }, extractor), cosines };
  });

function fromVectors(
  items: Utterance[],
  { vectors, targets, nontargets }: ScoreOptions,
): ScoringInput {
  if (targets === undefined || nontargets === undefined)
    return requireBothClasses(withSampledTrials(items), vectors as string);
  const trials = [targets, nontargets].flatMap((file, i) =>
    readRowPairs(file, items.length).map((rows) => ({ rows, isTarget: i === 0 })),
  );
  return { items, trials };
}

function validateOptions(options: ScoreOptions): void {
  const { dataset, trials, vectors, targets, nontargets, audioRoot, out } = options;
  if ([dataset, trials, vectors].filter((given) => given !== undefined).length > 1)
    throw new InputError('give only one of --dataset, --trials and --vectors');
  if ((targets ?? nontargets) && !(targets && nontargets && vectors))
    throw new InputError('--targets, --nontargets and --vectors go together');
  if (audioRoot && !trials) throw new InputError('--audio-root goes with --trials');
  if (out !== undefined) requireFreeFolder(out);
}

export async function scoreAttributes(options: ScoreOptions): Promise<ScoreResult> {
  validateOptions(options);
  const { fitted, vectors, formula, scoring } = prepareScoring(options);
  const input = vectors ? fromVectors(vectors, options) : await fromAudio(fitted, options);
  const { items, trials, cosines } = input;
  const evaluated = evaluateScorers(fitted, bitTrials(input));
  const [targets, nontargets] = [true, false].map((wanted) =>
    trials.filter(({ isTarget }) => isTarget === wanted).map(({ rows }) => rows),
  );
  const summary = {
    targets: targets.length,
    nontargets: nontargets.length,
    cosineEer: cosines && ratesOf(byClass(trials, cosines)).eer,
    formula,
    scoring,
    results: evaluated.map(({ result }) => result),
  };

  const folder = path.resolve(options.out ?? makeNewFolder('attribute-scores'));
  writeVectors(path.join(folder, FILES.vectors), items);
  writeRowPairs(path.join(folder, 'targets.txt'), targets);
  writeRowPairs(path.join(folder, 'nontargets.txt'), nontargets);
  const rows = trials.map(({ rows: [a, b], isTarget }, i) => ({
    reference: items[a].id,
    question: items[b].id,
    label: isTarget ? 'target' : 'nontarget',
    ...(cosines && { cosine: cosines[i] }),
    ...Object.fromEntries(
      evaluated.map(({ result, scores }) => [`${result.formula}_${result.scoring}`, scores[i]]),
    ),
  }));
  writeCsv(path.join(folder, 'scores.csv'), rows);
  for (const { result, scores } of evaluated) {
    if (result.formula === formula && result.scoring === scoring)
      await writePng(
        path.join(folder, 'tippett.png'),
        tippettChart(`Tippett plot (${formula}, ${scoring})`, byClass(trials, scores)),
      );
  }
  writeJson(path.join(folder, 'results.json'), { version: ATTRIBUTES_VERSION, ...summary });
  return { folder, ...summary };
}
