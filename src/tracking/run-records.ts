// What a run folder holds, in MLflow's terms.
import fs from 'node:fs';
import path from 'node:path';
import { readCsv } from '../formats/text/csv.js';
import { isFolder, walkFiles } from '../host/files.js';
import { readYaml } from '../formats/text/yaml.js';
import { readVersioned } from '../formats/text/versioned.js';
import { datasetNames } from '../store/dataset-ref.js';
import { type RunDescription, RUN_FILES } from '../store/run-folder.js';
import type { TaskResult } from '../evaluation/summary.js';
import type { Metric } from './mlflow.js';

/** The limit of the oldest MLflow servers. */
const MAX_VALUE_LENGTH = 250;

const REPORTED = ['eer', 'minDcf', 'auc', 'cllr', 'far', 'frr', 'threshold', 'minADcf'] as const;

/** `{a: {b: 1}}` as `{'a.b': '1'}`. Lists of plain values stay whole. */
function flatten(value: unknown, key: string): [string, string][] {
  if (value === null || value === undefined) return [];
  if (
    typeof value !== 'object' ||
    (Array.isArray(value) && value.every((item) => typeof item !== 'object'))
  )
    return [
      [key, (typeof value === 'string' ? value : JSON.stringify(value)).slice(0, MAX_VALUE_LENGTH)],
    ];
  return Object.entries(value).flatMap(([name, inner]) =>
    flatten(inner, key ? `${key}.${name}` : name),
  );
}

/** A parameter can never be changed, so what a resumed run may change is a tag. */
export function settingsOf(
  folder: string,
  { dataset, init, failure, provenance }: RunDescription,
): Record<'params' | 'tags', Record<string, string>> {
  const { steps, epochs, checkpointEvery, ...recipe } = readYaml(
    path.join(folder, RUN_FILES.recipe),
  ) as Record<string, unknown>;
  return {
    params: Object.fromEntries(
      flatten(
        {
          ...recipe,
          dataset: dataset && datasetNames(dataset),
          init,
        },
        '',
      ),
    ),
    tags: Object.fromEntries(
      flatten(
        {
          steps,
          epochs: steps ? null : epochs,
          checkpointEvery,
          folder: path.resolve(folder),
          failure,
          provenance: { ...provenance, resumes: null },
        },
        '',
      ),
    ),
  };
}

function tableMetrics(file: string, prefix: string, timestamp: number): Metric[] {
  return readCsv(file).rows.flatMap(({ step, time, ...values }) =>
    Object.entries(values)
      .filter(([, text]) => text !== '')
      .map(([key, text]) => ({
        key: prefix + key,
        value: Number(text),
        step: Number(step),
        timestamp: time ? Date.parse(time) : timestamp,
      })),
  );
}

/** The files to upload, by their names in the folder. */
export function artifactsOf(folder: string, { finishedAt }: RunDescription): string[] {
  const reports = path.join(folder, RUN_FILES.reports);
  const own = [
    RUN_FILES.recipe,
    ...(finishedAt ? [RUN_FILES.description, RUN_FILES.history, RUN_FILES.model] : []),
  ];
  return own.concat(
    (isFolder(reports) ? walkFiles(reports) : []).map((file) =>
      path.relative(folder, file).replaceAll(path.sep, '/'),
    ),
  );
}

/** The metrics of each source. Sources are append-only, and earlier points never change. */
export function metricsOf(folder: string, run: RunDescription): Record<string, Metric[]> {
  const started = Date.parse(run.startedAt);
  const sources: Record<string, Metric[]> = {
    history: tableMetrics(path.join(folder, RUN_FILES.history), '', started),
    system: tableMetrics(path.join(folder, RUN_FILES.system), 'system/', started),
  };
  for (const name of artifactsOf(folder, run).filter((each) => each.endsWith('/results.json'))) {
    const file = path.join(folder, name);
    const timestamp = Math.round(fs.statSync(file).mtimeMs);
    const { results = [], byDataset = [] } =
      readVersioned<Record<'results' | 'byDataset', TaskResult[]>>(file, 1) ?? {};
    sources[name] = [...results, ...byDataset].flatMap((result) =>
      REPORTED.map((key) => ({
        key: `${result.dataset ? `${result.dataset.replace(/[^\w-]+/g, '_')}/` : ''}${result.split}/${result.task}/${result.scoring === 'as-norm' ? 'as-norm/' : ''}${key}`,
        value: result[key] ?? NaN,
        step: run.steps ?? 0,
        timestamp,
      })),
    );
  }
  return sources;
}
