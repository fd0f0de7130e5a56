// `attributes fit`: finds attributes, and all that is needed to score with them.
import path from 'node:path';
import { mapValues } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import { writeCsv } from '../../formats/text/csv.js';
import { makeNewFolder, requireFreeFolder } from '../../host/files.js';
import { fitCalibration } from '../../scoring/calibration.js';
import { writeVectors } from './exchange.js';
import { attributesFromAudio, attributesFromFiles, type FindOptions } from './find.js';
import { bitTrials } from './trial-set.js';
import { validateParameterOptions, parametersOf } from './population.js';
import { type Formula, FORMULAS, ratioTable } from './ratios.js';
import { evaluateScorers, type ScorerResult } from './score.js';
import { fitFusion, tuneDropIn } from './scorers.js';
import { FILES, type Fitted, DEFAULT_FOLDER, writeFitted } from './store.js';

const MAX_SIZE = 4_096;

export interface FitOptions extends FindOptions {
  /** The C of the sparse fusion; by default chosen on the validation trials. */
  fusionCost?: number;
  out?: string;
}

interface FitResult {
  folder: string;
  source: 'softplus' | 'autoencoder' | 'vectors';
  /** The number of speakers in the population. */
  speakers: number;
  attributes: number;
  kept: number;
  /** The share of attributes that an utterance has. */
  onShare: number;
  formula: Formula;
  /** On the validation trials, which they were tuned on. */
  validation: ScorerResult[];
}

function validateOptions(options: FitOptions): void {
  const { vectors, model, dataset, source, threshold, size, out } = options;
  const training = options.steps ?? options.learningRate ?? options.sparsity;
  validateParameterOptions(options);
  if (
    vectors !== undefined &&
    (model ?? dataset ?? source ?? threshold ?? size ?? training) !== undefined
  )
    throw new InputError(
      '--vectors holds attributes already: it takes no model, data set or source',
    );
  if (vectors === undefined && (options.validVectors ?? options.typicality) !== undefined)
    throw new InputError('--valid-vectors, --typicality and --dropout go with --vectors');
  if (options.fusionCost === 0) throw new InputError('--fusion-cost must be above 0');
  if (size !== undefined && !(size >= 2 && size <= MAX_SIZE))
    throw new InputError(`--size must lie between 2 and ${MAX_SIZE}`);
  if (out !== undefined) requireFreeFolder(out);
}

export async function fitAttributes(options: FitOptions): Promise<FitResult> {
  validateOptions(options);
  const { population, valid, ...origin } =
    options.vectors === undefined
      ? await attributesFromAudio(options)
      : attributesFromFiles(options.vectors, options);
  const parameters = parametersOf(population.items, options);
  const trials = mapValues({ population, valid }, bitTrials);
  const [dna, speech] = FORMULAS.map((formula) => {
    const { dropIn, scores, minCllr } = tuneDropIn(
      parameters,
      formula,
      trials.valid,
      options.dropIn,
    );
    const { fusion, path } = fitFusion(
      ratioTable(parameters, formula, dropIn),
      trials,
      options.fusionCost,
    );
    if (!fusion) warn(`${formula}: there is no fusion, as every attribute's weight came out as 0`);
    const scorer = { dropIn, calibration: fitCalibration(scores), fusion };
    return { scorer, minCllr, steps: path.map((step) => ({ formula, ...step })) };
  });
  const formula = dna.minCllr < speech.minCllr ? 'dna' : 'speech';
  const scorers = { dna: dna.scorer, speech: speech.scorer };
  const fitted: Fitted = { ...origin, formula, scorers, ...parameters };

  const folder = path.resolve(options.out ?? makeNewFolder(DEFAULT_FOLDER));
  writeVectors(path.join(folder, FILES.vectors), population.items);
  writeCsv(path.join(folder, 'fusion.csv'), [...dna.steps, ...speech.steps]);
  writeFitted(folder, fitted);
  const attributes = parameters.typicality.length;
  const on = population.items.reduce((sum, { bits }) => bits.reduce((a, b) => a + b, sum), 0);
  return {
    folder,
    source: origin.extractor?.source ?? 'vectors',
    speakers: new Set(population.items.map(({ speaker }) => speaker)).size,
    attributes,
    kept: parameters.kept.length,
    onShare: on / (attributes * population.items.length),
    formula,
    validation: evaluateScorers(fitted, trials.valid).map(({ result }) => result),
  };
}
