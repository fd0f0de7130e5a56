// What a reference population says about each attribute.
import { InputError } from '../../core/errors.js';
import { readParameters } from './exchange.js';
import { estimateParameters, type Parameters, type Utterance } from './ratios.js';

/** When both sides lack a very rare attribute, the formulas take that as strong evidence. */
const DEFAULT_MIN_TYPICALITY = 0.02;

export interface ParameterOptions {
  /** The authors' two files, to use instead of estimates. */
  typicality?: string;
  dropout?: string;
  minTypicality?: number;
  dropIn?: number;
}

export function validateParameterOptions(options: ParameterOptions): void {
  const { typicality, dropout, minTypicality = DEFAULT_MIN_TYPICALITY, dropIn = 0.5 } = options;
  if ((typicality === undefined) !== (dropout === undefined))
    throw new InputError('--typicality and --dropout go together');
  if (!(dropIn > 0 && dropIn < 1)) throw new InputError('--drop-in must lie between 0 and 1');
  if (!(minTypicality > 0 && minTypicality <= 1))
    throw new InputError('--min-typicality must be above 0, and 1 at most');
}

export function parametersOf(
  population: Utterance[],
  { typicality, dropout, minTypicality = DEFAULT_MIN_TYPICALITY }: ParameterOptions,
): Parameters & { kept: number[] } {
  const parameters =
    typicality !== undefined && dropout !== undefined
      ? readParameters(typicality, dropout, population[0].bits.length)
      : estimateParameters(population);
  const kept = parameters.typicality.flatMap((t, i) => (t >= minTypicality ? [i] : []));
  if (kept.length === 0)
    throw new InputError(`no attribute has a typicality of ${minTypicality} (--min-typicality)`);
  return { ...parameters, kept };
}
