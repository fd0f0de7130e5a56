// `attributes score` for one pair: what each attribute adds to its likelihood ratio.
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { writeCsv } from '../../formats/text/csv.js';
import { makeNewFolder, requireFreeFolder } from '../../host/files.js';
import { writePng } from '../../report/png.js';
import { embedWaveform } from '../../inference/embed.js';
import { signedBars } from './charts.js';
import { bitsOf } from './extractor.js';
import { withFittedModel } from './fitted-model.js';
import { readSingleClip } from './trial-set.js';
import {
  attributeName,
  type Bits,
  type Formula,
  logRatios,
  ratioTable,
  type Utterance,
} from './ratios.js';
import { linearOf, type Scoring } from './scorers.js';
import { prepareScoring, type ScoringOptions } from './scoring-options.js';
import { applyLinear, type Linear } from './sparse-fusion.js';
import type { Fitted } from './store.js';

const BARS_EACH_WAY = 6;
const CASES = ['in neither', 'question only', 'reference only', 'in both'];

export interface CompareOptions extends ScoringOptions {
  /** Recordings, or ids in `vectors`. */
  reference: string;
  question: string;
}

export type Contribution = {
  attribute: string;
  /** Whether each side has it: 0 or 1. */
  reference: number;
  question: number;
  typicality: number;
  dropout: number;
  /** The attribute's log-likelihood ratio, and that times its weight. */
  llr: number;
  contribution: number;
};

export interface Comparison {
  folder: string;
  formula: Formula;
  scoring: Scoring;
  /** A natural-log likelihood ratio: the offset and all contributions. */
  llr: number;
  offset: number;
  /** The attributes with a non-zero weight, the largest contribution first. */
  contributions: Contribution[];
}

function lookUp(vectors: Utterance[], name: string, file?: string): Bits {
  const found = vectors.filter(({ id }) => id === name);
  if (found.length === 1) return found[0].bits;
  throw new InputError(`${file}: has ${found.length || 'no'} vectors with the id "${name}"`);
}

const extractBits = (fitted: Fitted, files: string[], options: CompareOptions): Promise<Bits[]> =>
  withFittedModel(fitted, options, async ({ session, extractor, vad }) => {
    const found: Bits[] = [];
    for (const file of files)
      found.push(
        bitsOf(
          extractor,
          (await embedWaveform(session, await readSingleClip(file, vad))).embedding,
        ),
      );
    return found;
  });

/**
 * The largest contributions of each sign, then the rest summed by case, so that the bars add up.
 */
function bars(contributions: Contribution[], offset: number): [string, number][] {
  const caseOf = ({ reference, question }: Contribution): string => CASES[2 * reference + question];
  const [upper, lower] = [1, -1].map((sign) =>
    contributions.filter(({ contribution }) => sign * contribution > 0).slice(0, BARS_EACH_WAY),
  );
  const shown = [...upper, ...lower.reverse()];
  const rest = CASES.toReversed().flatMap((name): [string, number][] => {
    const members = contributions.filter((each) => caseOf(each) === name && !shown.includes(each));
    const sum = members.reduce((total, { contribution }) => total + contribution, 0);
    return members.length > 0 ? [[`${members.length} more, ${name}`, sum]] : [];
  });
  return [
    ...shown.map((each): [string, number] => [
      `${each.attribute}, ${caseOf(each)}`,
      each.contribution,
    ]),
    ...rest,
    ['offset', offset],
  ];
}

export async function compareAttributes(options: CompareOptions): Promise<Comparison> {
  if (options.out !== undefined) requireFreeFolder(options.out);
  const { fitted, vectors, formula, scoring } = prepareScoring(options);
  const names = [options.reference, options.question];
  const [reference, question] = vectors
    ? names.map((name) => lookUp(vectors, name, options.vectors))
    : await extractBits(fitted, names, options);
  const scorer = fitted.scorers[formula];
  const terms = logRatios(ratioTable(fitted, formula, scorer.dropIn), { reference, question });
  const linear = linearOf(scorer, scoring, terms.length) as Linear;
  const contributions = fitted.kept
    .map((index, k) => ({
      attribute: attributeName(index),
      reference: reference[index],
      question: question[index],
      typicality: fitted.typicality[index],
      dropout: fitted.dropout[index],
      llr: terms[k],
      contribution: linear.weights[k] * terms[k],
    }))
    .filter((_, k) => linear.weights[k] !== 0)
    .sort((a, b) => Math.abs(b.contribution) - Math.abs(a.contribution));
  const [llr, { offset }] = [applyLinear(linear, terms), linear];

  const folder = path.resolve(options.out ?? makeNewFolder('attribute-scores'));
  writeCsv(path.join(folder, 'contributions.csv'), [
    ...contributions,
    { attribute: 'offset', contribution: offset },
  ]);
  const title = `Log-likelihood ratio ${llr.toFixed(2)} (${formula}, ${scoring})`;
  await writePng(
    path.join(folder, 'contributions.png'),
    signedBars(
      title,
      'Contribution: red for one speaker, blue against',
      bars(contributions, offset),
    ),
  );
  return { folder, formula, scoring, llr, offset, contributions };
}
