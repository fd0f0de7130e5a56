// What `infer --out` writes: a table with a row for each question.
import path from 'node:path';
import { InputError } from '../core/errors.js';
import { type CsvRow, writeCsv } from '../formats/text/csv.js';
import { requireReplaceable, tableWith } from '../host/outputs.js';
import type { Verification } from '../inference/compare.js';
import { codesOf } from '../inference/warnings.js';

type Answer = { path: string } & (Verification | { error: string });

/** Every row has every column, so that a table's header does not depend on its results. */
function rowOf(answer: Answer): CsvRow {
  const result = 'error' in answer ? undefined : answer;
  return {
    path: answer.path,
    verdict: result?.verdict,
    accept: result && String(result.accept),
    inconclusive: result && String(result.inconclusive),
    score: result?.score,
    threshold: result?.threshold,
    llr: result?.llr,
    genuine_llr: result?.deepfake?.genuineLlr ?? undefined,
    speech_seconds: result?.speechSeconds ?? undefined,
    warnings: result && codesOf(result.warnings),
    error: 'error' in answer ? answer.error : undefined,
  };
}

/** Checks the file at once, so that no work is done for one that cannot be written. */
export function caseWriter(file: string, inputs: string[]): (answers: Answer[]) => Promise<void> {
  if (path.extname(file).toLowerCase() !== '.csv')
    throw new InputError(`${file}: the name must end in .csv`);
  requireReplaceable(file, tableWith('path', 'verdict', 'llr'), inputs);
  return async (answers) => writeCsv(file, answers.map(rowOf));
}
