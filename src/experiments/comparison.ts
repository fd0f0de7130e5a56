// The table that a study ends with: one row for each model.
import path from 'node:path';
import { type CsvRow, writeCsv } from '../formats/text/csv.js';
import { writeAtomically } from '../host/files.js';
import { heading, page, paragraph, table } from '../report/page.js';
import type { TaskResult } from '../evaluation/summary.js';
import { formatTable } from '../report/terminal-table.js';
import { commandOf, type Job } from './job.js';
import { isFigure, type OverSeeds, overSeeds, seedCells, showFigure } from './seeds.js';
import { outcomeOf, type Study } from './study.js';

const OVER_SEEDS = 'Mean and standard deviation over seeds';

function figuresOf(study: Study, evaluations: Job[]): CsvRow {
  const row: CsvRow = {};
  for (const job of evaluations) {
    for (const { split, task, scoring, eer, minDcf } of (outcomeOf(study, job)?.result?.results ??
      []) as TaskResult[]) {
      const name = `${split} ${task}${scoring === 'as-norm' ? ' AS-Norm' : ''}`;
      const own = `${name} EER` in row ? `${name} (line ${job.line})` : name;
      Object.assign(row, { [`${own} EER`]: eer, [`${own} minDCF`]: minDcf });
    }
  }
  return row;
}

/** A row for each training run, and for each evaluation of a model from elsewhere. */
function rowsOf(study: Study): CsvRow[] {
  const evaluations = study.jobs.filter(({ args }) => args[0] === 'analytics');
  const trainings = study.jobs.filter(({ run }) => run);
  const own = trainings.map((job) => {
    const { status = 'unfinished', seconds, result } = outcomeOf(study, job) ?? {};
    const figures = figuresOf(
      study,
      evaluations.filter(({ needs }) => needs.includes(job.id)),
    );
    return {
      line: job.line,
      run: path.basename(job.run?.folder as string),
      status,
      ...job.run?.settings,
      seconds,
      'validation EER': result?.validEer as number | undefined,
      ...figures,
    };
  });
  const external = evaluations
    .filter(({ needs }) => !trainings.some(({ id }) => needs.includes(id)))
    .map((job) => ({
      line: job.line,
      run: job.id,
      status: outcomeOf(study, job)?.status ?? 'unfinished',
      ...figuresOf(study, [job]),
    }));
  return [...own, ...external];
}

/** The header and the cells, without the settings that all runs share. */
function cellsOf({ jobs }: Study, rows: CsvRow[]): string[][] {
  const settings = jobs.flatMap(({ run }) => (run ? [run.settings] : []));
  const isShared = (column: string): boolean =>
    settings.length > 0 &&
    settings.every((own) => column in own && own[column] === settings[0][column]);
  const columns = [...new Set(rows.flatMap((row) => Object.keys(row)))].filter(
    (column) => !isShared(column),
  );
  const text = (column: string, value: CsvRow[string]): string =>
    typeof value !== 'number'
      ? (value ?? '')
      : isFigure(column)
        ? showFigure(column, value)
        : String(value);
  return [columns, ...rows.map((row) => columns.map((column) => text(column, row[column])))];
}

export interface Comparison {
  csv: string;
  html: string;
  text: string;
  seeds: OverSeeds[];
}

/** A run's arguments, without its seed and its folder. */
function argumentsWithoutSeed({ jobs }: Study, row: CsvRow): string {
  const { args } = jobs.find(({ run }) => run && path.basename(run.folder) === row.run) as Job;
  return JSON.stringify(
    args.filter((arg, i) => !/^--(seed|out)(=|$)/.test(arg) && !/^--(seed|out)$/.test(args[i - 1])),
  );
}

export function writeComparison(study: Study): Comparison {
  const [csv, html] = ['csv', 'html'].map((ending) =>
    path.join(study.folder, `comparison.${ending}`),
  );
  const rows = rowsOf(study);
  const [header, ...body] = cellsOf(study, rows);
  const shared = Object.entries(study.jobs.find(({ run }) => run)?.run?.settings ?? {}).filter(
    ([key, value]) => value && !header.includes(key),
  );
  const failures = study.jobs.flatMap((job) => {
    const { status = 'unfinished', reason } = outcomeOf(study, job) ?? {};
    return status === 'succeeded'
      ? []
      : [
          paragraph(
            `Line ${job.line}, ${status}${reason ? ` (${reason})` : ''}: ${commandOf(job)}`,
          ),
        ];
  });
  const seeds = overSeeds(rows, (row) => argumentsWithoutSeed(study, row));
  const spread = seeds.length > 0 ? seedCells(seeds) : undefined;
  writeCsv(csv, rows);
  writeAtomically(
    html,
    page(`voxmetric experiments: ${path.basename(study.folder)}`, [
      ...(shared.length > 0
        ? [paragraph(`All runs have ${shared.map((pair) => pair.join(' ')).join(', ')}.`)]
        : []),
      table(header, body),
      ...(spread ? [heading(OVER_SEEDS), table(spread[0], spread.slice(1))] : []),
      ...(failures.length > 0 ? [heading('Runs that did not succeed'), ...failures] : []),
    ]),
  );
  const text = [
    ...formatTable([header, ...body]),
    ...(spread ? ['', OVER_SEEDS, ...formatTable(spread)] : []),
  ].join('\n');
  return { csv, html, text, seeds };
}
