// What `infer --out` writes: a table with a row for each question, or a case report.
import fs from 'node:fs';
import { InputError } from '../core/errors.js';
import { type CsvRow, writeCsv } from '../formats/text/csv.js';
import { readBytes, writePrivately } from '../host/files.js';
import { pageTitled, requireReplaceable, tableWith } from '../host/outputs.js';
import type { Verification } from '../inference/compare.js';
import type { Model } from '../inference/model.js';
import type { Part } from '../inference/recording.js';
import { codesOf } from '../inference/warnings.js';
import { nameOfModel } from '../store/choose-model.js';
import { parsePartName } from './audio-platform.js';
import type { Case, CaseFile } from './case-report.js';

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
    llr_bound: result?.llrBound ?? undefined,
    channel: result?.channel,
    reference_channel: result?.referenceChannel,
    cloning_checked: result && String(result.cloningChecked),
    genuine_llr: result?.deepfake?.genuineLlr ?? undefined,
    speech_seconds: result?.speechSeconds ?? undefined,
    warnings: result && codesOf(result.warnings),
    error: 'error' in answer ? answer.error : undefined,
  };
}

/** The files as they were named, and the part that each question is cut to unless it names its own. */
interface Request extends Pick<Case, 'options' | 'folder'> {
  references: string[];
  questions: string[];
  range: Part;
  /** The command that repeats the comparison with a model of this name or path. */
  commandFor(model: string): string[];
}

function caseFileOf(name: string, range?: Part, isUsable = true): CaseFile {
  const { path: file, ...part } = parsePartName(name);
  try {
    return { name, ...part, ...(part.startSeconds === undefined && range), bytes: readBytes(file) };
  } catch (error) {
    if (isUsable) throw error;
    return { name };
  }
}

/** Checks the file at once, so that no work is done for one that cannot be written. */
export async function caseWriter(
  file: string,
  { references, questions, range, commandFor, ...method }: Request,
): Promise<(answers: Answer[], model: Model) => Promise<void>> {
  const inputs = [...references, ...questions].map((name) => parsePartName(name).path);
  if (/\.csv$/i.test(file)) {
    requireReplaceable(file, tableWith('path', 'verdict', 'llr'), inputs);
    return async (answers) => writeCsv(file, answers.map(rowOf));
  }
  if (!/\.html?$/i.test(file)) throw new InputError(`${file}: the name must end in .csv or .html`);
  const { caseReport } = await import('./case-report.js');
  const { CASE_TITLE } = await import('../report/case/case-page.js');
  requireReplaceable(file, pageTitled(CASE_TITLE), inputs);
  const pipe = inputs.find((each) => fs.existsSync(each) && !fs.statSync(each).isFile());
  if (pipe) throw new InputError(`${pipe}: is a pipe or a device, but a report needs files`);
  return async (answers, model) => {
    const page = await caseReport(model, {
      ...method,
      references: references.map((name) => caseFileOf(name)),
      questions: answers.map((result) => ({
        ...caseFileOf(result.path, range, !('error' in result)),
        result,
      })),
      command: commandFor(nameOfModel(model.location) ?? model.location),
    });
    writePrivately(file, page);
  };
}
