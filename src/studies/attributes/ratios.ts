// BA-LR (Ben Amor and Bonastre, 2022): a likelihood ratio for each binary attribute of a voice.
import { groupBy } from '../../core/collections.js';

/** One value, 0 or 1, for each attribute. */
export type Bits = Uint8Array;

export interface Utterance {
  id: string;
  speaker: string;
  bits: Bits;
}

export interface Parameters {
  /** For each attribute, the share of pairs of speakers who both have it. */
  typicality: number[];
  /** How often it is missing from an utterance of a speaker who has it. */
  dropout: number[];
}

export const FORMULAS = ['dna', 'speech'] as const;
export type Formula = (typeof FORMULAS)[number];

export const attributeName = (index: number): string => `BA${index}`;

/** A speaker has an attribute if any of their utterances does. */
export function estimateParameters(population: Utterance[]): Parameters {
  const speakers = [...groupBy(population, ({ speaker }) => speaker).values()];
  const size = population[0].bits.length;
  const [holders, missing] = [0, 1].map(() => new Array<number>(size).fill(0));
  for (const utterances of speakers) {
    for (let i = 0; i < size; i++) {
      let present = 0;
      for (const { bits } of utterances) present += bits[i];
      if (present === 0) continue;
      holders[i]++;
      missing[i] += 1 - present / utterances.length;
    }
  }
  const pairs = (count: number): number => count * Math.max(0, count - 1);
  return {
    typicality: holders.map((count) => pairs(count) / pairs(speakers.length)),
    dropout: holders.map((count, i) => (count > 0 ? missing[i] / count : 0)),
  };
}

/** A dropout of 0 would let one attribute rule a speaker out with certainty. */
const MIN_DROPOUT = 1e-3;

/** The ratios for (reference, question) = 00, 01, 10 and 11. `c` is the drop-in. */
export function likelihoodRatios(
  formula: Formula,
  t: number,
  dropout: number,
  c: number,
): number[] {
  const d = Math.max(dropout, MIN_DROPOUT);
  const [absent, present] = [1 - c + d, 1 - d + c * t];
  if (formula === 'dna') return [1 / (t * absent), c / (c * t + 1 - c), d / t, 1 / (t * present)];
  const m = (1 - c) * c * t + d * (1 - d);
  const mismatch = m / (t * (1 + c * t * d + m));
  return [
    (1 + d * d) / (t * absent ** 2),
    mismatch,
    mismatch,
    (1 + (c * t) ** 2) / (t * present ** 2),
  ];
}

/** The attributes that count, and the logarithms of their four ratios. */
export interface RatioTable {
  kept: number[];
  logs: Float64Array;
}

export function ratioTable(
  { typicality, dropout, kept }: Parameters & { kept: number[] },
  formula: Formula,
  dropIn: number,
): RatioTable {
  const ratios = kept.flatMap((i) => likelihoodRatios(formula, typicality[i], dropout[i], dropIn));
  return { kept, logs: Float64Array.from(ratios, Math.log) };
}

export interface BitPair {
  reference: Bits;
  question: Bits;
}

/** The log-likelihood ratio of each kept attribute. */
export function logRatios({ kept, logs }: RatioTable, pair: BitPair): Float64Array {
  const { reference, question } = pair;
  const terms = new Float64Array(kept.length);
  for (let k = 0; k < kept.length; k++)
    terms[k] = logs[4 * k + 2 * reference[kept[k]] + question[kept[k]]];
  return terms;
}
