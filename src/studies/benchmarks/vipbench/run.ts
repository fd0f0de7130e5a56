// VIPBench: how well a model's cosines agree with listeners on whether two voices are one.
import path from 'node:path';
import { abridged } from '../../../core/collections.js';
import { InputError } from '../../../core/errors.js';
import { writeCsv } from '../../../formats/text/csv.js';
import { makeFolder, makeNewFolder, writeAtomically, writeJson } from '../../../host/files.js';
import {
  jsonStarting,
  OWN_NPZ,
  pageTitled,
  requireReplaceableIn,
  tableWith,
} from '../../../host/outputs.js';
import { eerOf } from '../../../scoring/metrics.js';
import type { EmbedderOptions } from '../embedder.js';
import { measureAgreement } from './agreement.js';
import { breakDown } from './breakdowns.js';
import { type Cosines, embeddedCosines, findEmbeddings, storedCosines } from './cosines.js';
import {
  agreementOf,
  isReal,
  type Pair,
  readVipbenchFolder,
  type VipbenchFolder,
} from './folder.js';
import { crossValidate, stratifiedFolds, type HeldOut } from './folds.js';
import { measureListeners, miscounted } from './listeners.js';
import { hasBothClasses, measureMajority, scoresByLabel } from './majority.js';
import { vipbenchReport } from './report.js';
import type { Findings, VipbenchResult } from './result.js';
import { measureSimilarity } from './similarity.js';
import { pearson, valuesAt } from './statistics.js';
import { measureTransfer } from './transfer.js';

const RESULT_VERSION = 1;
const PUBLISHED_PAIRS = 9_800;

export interface VipbenchOptions extends EmbedderOptions {
  /** The data set's folder. */
  dir: string;
  /**
   * Stored embeddings: .npz files, folders of them, or names in the data set's embeddings/.
   * With these, audio is embedded only if a `model` is given too.
   */
  embeddings?: string[];
  /** Where the result, the report and the scores go; by default a new folder under reports/. */
  out?: string;
  /** Decides the folds, the halves of the listeners, and the draws and permutations. */
  seed?: number;
}

function eerOfRealPairs(pairs: Pair[], cosines: Float64Array): number {
  const real = [...pairs.keys()].filter((i) => isReal(pairs[i]));
  const scores = scoresByLabel(valuesAt(cosines, real), (i) => !pairs[real[i]].mate);
  return hasBothClasses(scores) ? eerOf(scores) : NaN;
}

function caveatsOf(
  { pairs, judgments }: VipbenchFolder,
  found: Omit<Findings, 'caveats'>,
): string[] {
  const mismatched = judgments ? miscounted(judgments, pairs).map(({ id }) => id) : [];
  const mixed = found.models.filter(({ layers }) => new Set(layers?.chosen).size > 1);
  return [
    pairs.length !== PUBLISHED_PAIRS &&
      `The folder has ${pairs.length} pairs, where the published set has ${PUBLISHED_PAIRS}.`,
    found.pairsLeftOut > 0 &&
      `${found.pairsLeftOut} pairs were left out with their bad clips, for every model.`,
    !judgments && 'There is no participant_responses.csv, so there is no noise ceiling.',
    mismatched.length > 0 &&
      `The votes of stimuli.csv, which are used, are not those of participant_responses.csv for ${abridged(mismatched)}.`,
    mixed.length > 0 &&
      `The folds chose different layers of ${abridged(mixed.map(({ name }) => name))}, so the pooled cosines may be on different scales.`,
  ].filter((caveat) => caveat !== false);
}

/** All models are judged on the same pairs: those that every one of them has a cosine for. */
function study(
  folder: VipbenchFolder,
  scored: Cosines[],
  seed: number,
): { findings: Findings; pairs: Pair[]; heldOut: HeldOut[] } {
  const kept = [...folder.pairs.keys()].filter((i) =>
    scored.every(({ layers }) => !Number.isNaN(layers[0][i])),
  );
  const pairs = kept.map((i) => folder.pairs[i]);
  const [rates, isKept] = [agreementOf(pairs), new Set(pairs)];
  const folds = stratifiedFolds(pairs, seed);
  const judgments = folder.judgments?.filter(({ pair }) => isKept.has(pair));
  const listeners = judgments ? measureListeners(judgments, pairs, seed) : null;
  const models = scored.map(({ name, layers: whole }) => {
    const layers = whole.map((layer) => valuesAt(layer, kept));
    return { name, all: layers, ...crossValidate({ name, layers }, pairs, folds) };
  });
  const { agreements, differences } = measureAgreement(
    models,
    rates,
    listeners?.ceiling ?? NaN,
    seed,
  );
  const found = {
    dir: folder.root,
    seed,
    pairs: pairs.length,
    pairsLeftOut: folder.pairs.length - pairs.length,
    folds: folds.map((speakers) => speakers.map(({ id }) => id).sort()),
    listeners,
    models: models.map(({ name, all, cosines, probabilities, layers }, i) => ({
      name,
      agreement: agreements[i],
      majority: measureMajority(cosines, probabilities, rates),
      similarity: measureSimilarity(pairs, cosines, seed),
      transfer: measureTransfer(pairs, cosines, seed),
      eer: eerOfRealPairs(pairs, cosines),
      breakdowns: breakDown(pairs, models[i]),
      ...(all.length > 1 && {
        layers: { chosen: layers, pearson: all.map((layer) => pearson(layer, rates)) },
      }),
    })),
    differences,
  };
  return { findings: { ...found, caveats: caveatsOf(folder, found) }, pairs, heldOut: models };
}

function writeScores(
  file: string,
  { models, folds }: Findings,
  pairs: Pair[],
  heldOut: HeldOut[],
): void {
  const foldOf = new Map(folds.flatMap((ids, fold) => ids.map((id) => [id, fold])));
  const rows = heldOut.flatMap(({ cosines, probabilities }, model) =>
    pairs.map(({ id, type, reference, sameVotes, votes }, i) => ({
      model: models[model].name,
      id,
      type,
      fold: foldOf.get(reference.id),
      agreement: sameVotes / votes,
      cosine: cosines[i],
      probability: probabilities[i],
    })),
  );
  writeCsv(file, rows);
}

export async function benchmarkVipbench(options: VipbenchOptions): Promise<VipbenchResult> {
  const { model, name, embeddings = [], seed = 0, skipBadFiles } = options;
  if (typeof model === 'string' && /\.npz$/i.test(model))
    return benchmarkVipbench({ ...options, model: undefined, embeddings: [model, ...embeddings] });
  const folder = readVipbenchFolder(options.dir);
  const stored = findEmbeddings(folder, embeddings);
  const usesAudio = model !== undefined || stored.length === 0;
  if (name !== undefined && !usesAudio) {
    if (stored.length > 1) throw new InputError('--name is for one model, but there are several');
    stored[0].name = name;
  }
  if (options.out !== undefined) {
    const outputs = {
      'result.json': jsonStarting('dir'),
      'report.html': pageTitled('Agreement with listeners'),
      'scores.csv': tableWith('fold', 'agreement', 'cosine'),
      ...(usesAudio && { 'embeddings.npz': OWN_NPZ }),
    };
    requireReplaceableIn(options.out, outputs, embeddings);
    makeFolder(options.out);
  }
  const scored = stored.map((each) => storedCosines(folder, each, skipBadFiles));
  const embedded = usesAudio ? await embeddedCosines(folder, options) : undefined;
  if (embedded) {
    const isTaken = scored.some((other) => other.name === embedded.name);
    scored.unshift({ ...embedded, name: `${embedded.name}${isTaken ? ' (from audio)' : ''}` });
  }
  const { findings, pairs, heldOut } = study(folder, scored, seed);

  const out = path.resolve(options.out ?? makeNewFolder(path.join('reports', 'vipbench')));
  const files = { file: path.join(out, 'result.json'), report: path.join(out, 'report.html') };
  const warnings = embedded?.warnings ?? [];
  embedded?.save(path.join(out, 'embeddings.npz'));
  writeJson(files.file, { version: RESULT_VERSION, ...findings, warnings });
  writeScores(path.join(out, 'scores.csv'), findings, pairs, heldOut);
  writeAtomically(files.report, vipbenchReport(findings, pairs, heldOut));
  return { ...findings, warnings, ...files };
}
