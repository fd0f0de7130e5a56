// How deepfake training generalises: leaves out each corpus, family of systems and kind of channel
// in turn.
import path from 'node:path';
import { CHANNEL_KINDS } from '../../../audio/augment/channel-names.js';
import { InputError } from '../../../core/errors.js';
import { note, warn } from '../../../core/log.js';
import { mean } from '../../../core/vectors.js';
import { locateDataset, readDataset } from '../../../corpus/dataset.js';
import { limitManifest } from '../../../corpus/splits.js';
import { writeCsv } from '../../../formats/text/csv.js';
import { makeNewFolder, writeJson } from '../../../host/files.js';
import { jsonStarting, requireReplaceable } from '../../../host/outputs.js';
import type { TrainOptions } from '../../../training/run/request.js';
import { train } from '../../../training/run/train.js';
import { type FoldMetrics, evaluateRun } from './measure.js';
import { type Fold, foldsOf, type Grouping, KINDS, manifestRows } from './folds.js';

const RESULTS_VERSION = 1;

export interface UnseenOptions extends TrainOptions, Grouping {
  dataset: string;
  /** What to leave out; all kinds by default. */
  folds?: Fold['leftOut'][];
}

type FoldResult = Pick<Fold, 'leftOut' | 'name'> & FoldMetrics & { model: string };

export interface UnseenResult {
  folds: FoldResult[];
  /** The mean fused EER over the folds of each kind. */
  means: Partial<Record<Exclude<Fold['leftOut'], 'nothing'>, number>>;
  /** The folds that lack fakes or genuine clips to train or to test on. */
  skipped: Pick<Fold, 'leftOut' | 'name'>[];
  results: string;
}

async function runFold(fold: Fold, folder: string, options: UnseenOptions): Promise<FoldResult> {
  const { leftOut, name } = fold;
  note(`leaving out ${leftOut === 'nothing' ? name : `the ${leftOut} ${name}`}`);
  const dataset = path.join(folder, 'manifest.csv');
  writeCsv(dataset, manifestRows(fold));
  const noLayoutOrLimits = {
    layout: undefined,
    layoutOptions: undefined,
    pathPattern: undefined,
    limits: undefined,
  };
  const channel = CHANNEL_KINDS.find((kind) => leftOut === 'channel' && kind === name);
  const heard = (options.spoofChannels ?? CHANNEL_KINDS).filter((kind) => kind !== channel);
  const { model } = await train({
    ...options,
    ...(channel && { spoofChannels: heard }),
    ...noLayoutOrLimits,
    dataset,
    out: path.join(folder, 'run'),
  });
  return { leftOut, name, ...(await evaluateRun(model, options, channel)), model };
}

export async function benchmarkUnseen(options: UnseenOptions): Promise<UnseenResult> {
  const { folds: kinds = [...KINDS], limits = {} } = options;
  const manifest = limitManifest(readDataset(locateDataset(options)), limits);
  if (manifest.fakes.train.length === 0)
    throw new InputError(`${options.dataset}: has no fakes to train on`);
  const all = foldsOf(manifest, options);
  const isRequested = ({ leftOut }: Pick<Fold, 'leftOut'>): boolean => kinds.includes(leftOut);
  const [planned, skipped] = [all.folds.filter(isRequested), all.skipped.filter(isRequested)];
  if (kinds.includes('corpus') && !planned.some(({ leftOut }) => leftOut === 'corpus'))
    warn('no corpus can be left out; --corpus-column names the column that tells them apart');
  if (planned.length === 0)
    throw new InputError(
      `${options.dataset}: nothing can be left out so that fakes remain to train and to test on`,
    );
  const out = options.out ?? makeNewFolder(path.join('reports', 'unseen'));
  const results = path.resolve(out, 'results.json');
  requireReplaceable(results, jsonStarting('folds'));
  const folds: FoldResult[] = [];
  for (const fold of planned) {
    const name = `${all.folds.indexOf(fold)}-${fold.name.replace(/[^\w.-]+/g, '-')}`;
    folds.push(await runFold(fold, path.resolve(out, name), options));
  }
  const means = Object.fromEntries(
    (['corpus', 'family', 'channel'] as const).flatMap((kind) => {
      const eers = folds.flatMap(({ leftOut, fusedEer }) =>
        leftOut === kind ? (fusedEer ?? []) : [],
      );
      return eers.length > 0 ? [[kind, mean(eers)]] : [];
    }),
  );
  writeJson(results, { version: RESULTS_VERSION, folds, means, skipped });
  return { folds, means, skipped, results };
}
