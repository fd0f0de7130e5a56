// Writes what a study ends with: its tables in every form, its figures, and a page that has them all.
import fs from 'node:fs';
import path from 'node:path';
import { groupBy } from '../core/collections.js';
import { percent } from '../core/log.js';
import { type CsvRow, writeCsv } from '../formats/text/csv.js';
import { isFolder, pathsIn, writeAtomically } from '../host/files.js';
import { figures, heading, type Html, page, paragraph, table } from '../report/page.js';
import { formatTable } from '../report/terminal-table.js';
import { type TextTable, toLatex, toMarkdown } from '../report/text-tables.js';
import { type Figure, figuresOf } from './curves.js';
import { titleOf } from './job.js';
import { type ModelResult, resultsOf } from './results.js';
import { differingKeys, type Settings } from './settings.js';
import { outcomeOf, type Study } from './study.js';
import {
  differingSettings,
  notesOn,
  resultCells,
  type ResultTable,
  resultTables,
  type Row,
  settingCells,
} from './tables.js';

/** comparison.csv has these even where all runs share them. */
const MAIN_SETTINGS = [
  ...['dataset', 'recipe', 'init', 'frontend', 'frozen', 'channels', 'loss', 'mining', 'margin'],
  ...['vocoded', 'leaveOut', 'learningRate', 'weightDecay', 'length'],
];

/** Starts the files that may be replaced. */
const MARK = '<!-- voxmetric experiments -->\n';

export interface Comparison {
  /** The files that were written. */
  files: Record<'csv' | 'html' | 'table' | 'markdown' | 'latex', string> & { figures: string[] };
  /** The rows of table.csv. */
  means: CsvRow[];
  text: string;
}

const meansOf = ({ eer, deviation, difference }: Row): CsvRow => ({
  mean: eer.mean,
  low: eer.interval?.[0],
  high: eer.interval?.[1],
  deviation,
  difference: difference?.mean,
  'difference low': difference?.interval?.[0],
  'difference high': difference?.interval?.[1],
});

const prefixed = (prefix: string, cells: CsvRow): CsvRow =>
  Object.fromEntries(Object.entries(cells).map(([key, value]) => [`${prefix} ${key}`, value]));

const meanRows = (tables: ResultTable[], settings: Map<string, Settings>): CsvRow[] =>
  tables.flatMap(({ measure, trials, baseline, rows }) =>
    rows.map((row) => ({
      measure,
      trials: trials ?? 'A',
      name: row.name,
      ...settings.get(row.name),
      seeds: row.runs.length,
      baseline,
      ...prefixed('EER', meansOf(row)),
      'minDCF mean': row.minDcf,
    })),
  );

function modelRows(study: Study, models: ModelResult[], tables: ResultTable[]): CsvRow[] {
  const trained = models.filter(({ job }) => job.run).map(({ settings }) => settings);
  const keys = [...MAIN_SETTINGS, ...differingKeys(trained)];
  return models.map((model) => {
    const { job, name, status, seed, settings, measurements } = model;
    const { seconds, result } = outcomeOf(study, job) ?? {};
    const cells: CsvRow = {
      ...{ line: job.line, run: titleOf(job), name, status },
      ...Object.fromEntries(keys.map((key) => [key, settings[key]])),
      ...{ seed, seconds, 'validation EER': result?.validEer as number | undefined },
    };
    for (const { measure, trials, line, eer, minDcf } of measurements) {
      const own = tables.find((each) => each.measure === measure && each.key === trials);
      const row = own?.rows.find((each) => each.name === name) as Row;
      const column = `${measure} trials` in cells ? `${measure} (line ${line})` : measure;
      const measured = { EER: eer, ...(minDcf !== undefined && { minDCF: minDcf }) };
      const means = { trials: own?.trials ?? 'A', ...prefixed('EER', meansOf(row)) };
      Object.assign(cells, prefixed(column, { ...measured, ...means }));
    }
    return cells;
  });
}

const runCells = (study: Study, models: ModelResult[]): TextTable => ({
  title: 'Runs',
  cells: [
    ['run', 'line', 'status', 'seconds'],
    ...models.map((model) => [
      titleOf(model.job),
      String(model.job.line),
      model.status,
      String(outcomeOf(study, model.job)?.seconds ?? ''),
    ]),
  ],
});

/** A paragraph with each seed's own EER. */
const eachSeed = ({ rows }: ResultTable): string[] =>
  rows.some(({ runs }) => runs.length > 1)
    ? [
        `Each seed: ${rows.map(({ name, runs }) => `${name} ${runs.map(({ eer }) => percent(eer)).join(', ')}`).join('; ')}.`,
      ]
    : [];

function sharedSettings(models: ModelResult[]): string[] {
  const all = models.filter(({ job }) => job.run).map(({ settings }) => settings);
  const shared = MAIN_SETTINGS.filter((key) => all.every((own) => own[key] === all[0][key]))
    .filter((key) => all[0]?.[key])
    .map((key) => `${key} ${all[0][key]}`);
  return shared.length > 0 ? [`All runs have ${shared.join(', ')}.`] : [];
}

/** The study's earlier figures go, or one of a row that is gone would pass for current. */
function writeFigures(folder: string, drawn: Figure[]): string[] {
  for (const file of isFolder(folder) ? pathsIn(folder, 'files', /\.svg$/) : [])
    if (fs.readFileSync(file, 'utf8').startsWith(MARK)) fs.rmSync(file);
  return drawn.map(({ name, svg }) => {
    const file = path.join(folder, `${name}.svg`);
    writeAtomically(file, MARK + svg.markup);
    return file;
  });
}

/** `caveats` are sentences that limit what all the results mean. */
export function writeComparison(study: Study, caveats: string[], baseline?: string): Comparison {
  const models = resultsOf(study);
  const results = resultTables(models, baseline);
  const settings = differingSettings(models);
  const drawn = figuresOf(models, results);
  const tables = [...settingCells(settings), ...results.map(resultCells)];
  const failures = study.jobs.flatMap((job) => {
    const { status = 'unfinished', reason } = outcomeOf(study, job) ?? {};
    return status === 'failed' || (job.run && status !== 'succeeded')
      ? [`Left out: line ${job.line} (${titleOf(job)}), ${status}${reason ? `: ${reason}` : ''}`]
      : [];
  });
  const notes = notesOn(results);
  const allNotes = [...caveats, ...sharedSettings(models), ...notes, ...failures];
  const at = (name: string): string => path.join(study.folder, name);
  const files = {
    csv: at('comparison.csv'),
    html: at('comparison.html'),
    table: at('table.csv'),
    markdown: at('table.md'),
    latex: at('table.tex'),
    figures: writeFigures(at('figures'), drawn),
  };
  const means = meanRows(results, settings);
  writeCsv(files.csv, modelRows(study, models, results));
  writeCsv(files.table, means);
  writeAtomically(files.markdown, `${MARK}\n${toMarkdown(tables, allNotes)}`);
  writeAtomically(files.latex, `% voxmetric experiments\n${toLatex(tables, allNotes)}`);

  const runs = runCells(study, models);
  const section = ({ title, cells: [header, ...rows] }: TextTable): Html[] => [
    heading(title),
    table(header, rows),
  ];
  writeAtomically(
    files.html,
    page(`voxmetric experiments: ${path.basename(study.folder)}`, [
      ...allNotes.map(paragraph),
      ...settingCells(settings).flatMap(section),
      ...results.flatMap((own) => [...section(resultCells(own)), ...eachSeed(own).map(paragraph)]),
      ...[...groupBy(drawn, (figure) => figure.section)].flatMap(([title, own]) => [
        heading(title),
        figures(own.map(({ svg }) => svg)),
      ]),
      ...section(runs),
    ]),
  );
  const blocks = [runs, ...tables]
    .filter(({ cells }) => cells.length > 1)
    .map(({ title, cells }) => [title, ...formatTable(cells), ''].join('\n'));
  return { files, means, text: [...blocks, ...notes].join('\n') };
}
