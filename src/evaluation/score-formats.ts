// The forms in which scores are written: a table, and those that toolkits and challenges expect.
import { InputError } from '../core/errors.js';
import { warn } from '../core/log.js';
import type { Pair } from '../corpus/trials/pair-list.js';
import { csvText } from '../formats/text/csv.js';
import { type FileStart, tableWith } from '../host/outputs.js';
import { codesOf } from '../inference/warnings.js';
import type { ScoredPair } from './score-pairs.js';

type Scored = Exclude<ScoredPair, { error: string }>;

interface ScoreFormat {
  start: FileStart;
  text(scores: ScoredPair[], options: { out?: string; asNorm?: boolean }): string;
}

const isScored = (pair: ScoredPair): pair is Scored => 'score' in pair;

const lines = (rows: (string | number)[][], separator: string): string =>
  rows.map((row) => `${row.join(separator)}\n`).join('');

/** A challenge needs a value for every trial, so one with a bad file gets the lowest of the others. */
function valuesOf(scores: ScoredPair[], valueOf: (pair: Scored) => number): number[] {
  const values = scores.map((pair) => (isScored(pair) ? valueOf(pair) : Infinity));
  const lowest = values.reduce((a, b) => Math.min(a, b));
  if (lowest === Infinity) throw new InputError('no trial could be scored');
  return values.map((value) => (value === Infinity ? lowest : value));
}

/** Higher for genuine speech. Undefined unless every trial's question was checked for cloning. */
function countermeasureScores(scores: ScoredPair[]): number[] | undefined {
  if (!scores.filter(isScored).every(({ deepfake }) => deepfake)) return undefined;
  return valuesOf(scores, ({ deepfake }) => deepfake?.genuineLlr ?? -Number(deepfake?.spoofScore));
}

const areFused = (scores: ScoredPair[]): boolean =>
  scores.filter(isScored).every(({ deepfake }) => typeof deepfake?.fusedLlr === 'number');

export const SCORE_FORMATS: Record<string, ScoreFormat> = {
  table: {
    start: tableWith('reference', 'question', 'score', 'warnings'),
    text(scores, { out = '' }) {
      const isFused = areFused(scores);
      const rows = scores.filter(isScored).map((pair) => ({
        reference: pair.reference,
        question: pair.question,
        ...(pair.label && { label: pair.label }),
        score: pair.score,
        llr: pair.llr ?? undefined,
        threshold: pair.threshold,
        ...(isFused && { fused_llr: pair.deepfake?.fusedLlr ?? undefined }),
        verdict: pair.verdict,
        warnings: pair.warnings && codesOf(pair.warnings),
      }));
      return csvText(rows, /\.csv$/i.test(out) ? ',' : '\t');
    },
  },
  voxsrc: {
    start: /^0\.\d{9} \S+ \S+\r?\n|^1\.0{9} /,
    text(scores, { asNorm }) {
      const values = valuesOf(scores, ({ score }) =>
        asNorm ? 0.5 + Math.atan(score / 10) / Math.PI : Math.min(1, Math.max(0, (1 + score) / 2)),
      );
      return lines(
        scores.map(({ reference, question }, i) => [values[i].toFixed(9), reference, question]),
        ' ',
      );
    },
  },
  asvspoof5: {
    start: /^spk\tfilename\tcm-score\t/,
    text(scores) {
      const countermeasure = countermeasureScores(scores);
      const speaker = valuesOf(scores, ({ score }) => score);
      const isFused = areFused(scores);
      const fused = isFused ? valuesOf(scores, (pair) => Number(pair.deepfake?.fusedLlr)) : speaker;
      if (!isFused)
        warn(
          'sasv-score is the speaker score alone, as no spoof head or calibrated --detector gave a ratio',
        );
      const rows = scores.map(({ reference, question }, i) => [
        ...[reference, question],
        ...[countermeasure?.[i] ?? '-', speaker[i], fused[i]],
      ]);
      return lines([['spk', 'filename', 'cm-score', 'asv-score', 'sasv-score'], ...rows], '\t');
    },
  },
  'asvspoof5-cm': {
    start: /^filename\tcm-score\r?\n/,
    text(scores) {
      const values = countermeasureScores(scores);
      if (!values) throw new InputError('asvspoof5-cm needs a spoof head or a --detector');
      const rows = scores.map(({ question }, i) => [question, values[i]]);
      return lines([['filename', 'cm-score'], ...rows], '\t');
    },
  },
};

/** The challenges' forms have no quoting. */
export function requirePlainNames(pairs: Pair[], format: string): void {
  const name = pairs
    .flatMap((pair) => [pair.reference, pair.question])
    .find((each) => /\s/.test(each));
  if (name !== undefined && format !== 'table')
    throw new InputError(`"${name}" has a space, which the format ${format} cannot hold`);
}
