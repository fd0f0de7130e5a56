// What scoring a list and scoring one pair have in common.
import { InputError } from '../../core/errors.js';
import { readVectors } from './exchange.js';
import type { FittedOptions } from './fitted-model.js';
import { validateParameterOptions, type ParameterOptions, parametersOf } from './population.js';
import type { Formula, Utterance } from './ratios.js';
import type { Scoring } from './scorers.js';
import { type Fitted, readFitted } from './store.js';

/** The drop-in that the code of BA-LR's authors uses. */
const DEFAULT_DROP_IN = 0.12;

export interface ScoringOptions extends FittedOptions, ParameterOptions {
  /** By default the one that did better in validation. */
  formula?: Formula;
  /** `calibrated` by default. */
  scoring?: Scoring;
  /** A file of vectors, to use instead of audio. */
  vectors?: string;
  out?: string;
}

interface Prepared {
  fitted: Fitted;
  vectors?: Utterance[];
  formula: Formula;
  scoring: Scoring;
}

function fittedFor(options: ScoringOptions, vectors?: Utterance[]): Fitted {
  validateParameterOptions(options);
  const { attributes, typicality, dropIn, minTypicality } = options;
  if (typicality === undefined) {
    if ((dropIn ?? minTypicality) !== undefined)
      throw new InputError(
        '--drop-in and --min-typicality go with --typicality, or with: attributes fit',
      );
    return readFitted(attributes);
  }
  if (!vectors || attributes !== undefined)
    throw new InputError('--typicality and --dropout go with --vectors, in place of --attributes');
  const scorer = { dropIn: dropIn ?? DEFAULT_DROP_IN };
  return {
    ...parametersOf(vectors, options),
    formula: 'dna',
    scorers: { dna: scorer, speech: scorer },
  };
}

export function prepareScoring(options: ScoringOptions): Prepared {
  const vectors = options.vectors === undefined ? undefined : readVectors(options.vectors);
  const fitted = fittedFor(options, vectors);
  const [size, found] = [fitted.typicality.length, vectors?.[0].bits.length];
  if (found && found !== size)
    throw new InputError(`${options.vectors}: has ${found} attributes, not ${size}`);
  const { formula = fitted.formula } = options;
  const { calibration, fusion } = fitted.scorers[formula];
  const { scoring = calibration ? 'calibrated' : 'raw' } = options;
  if (!{ raw: true, calibrated: calibration, fused: fusion }[scoring])
    throw new InputError(
      `no ${scoring} score was fitted; choose another --scoring, or fit again (see: voxmetric attributes fit --help)`,
    );
  return { fitted, vectors, formula, scoring };
}
