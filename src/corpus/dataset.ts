// Resolves the name or path of a data set, and reads its manifest.
import fs from 'node:fs';
import path from 'node:path';
import { z } from 'zod';
import { deepMerge } from '../core/collections.js';
import { InputError } from '../core/errors.js';
import { addCaveat, note } from '../core/log.js';
import { shellQuote } from '../formats/text/words.js';
import { isFolder, listFolder } from '../host/files.js';
import { readConfig, section } from '../formats/text/settings.js';
import { forwardSlashes } from '../formats/text/text.js';
import type { DatasetRef, LayoutOptions } from '../store/dataset-ref.js';
import { type Clip, type Manifest, emptySplits, SPLITS } from './manifest.js';
import { readCorpus, readLayout } from './read-corpus.js';
import type { ReadContext } from './readers/reader.js';
import { READERS } from './readers/table.js';
import { holdOut } from './splits.js';
import { isSynthetic, SAMPLE_FOLDER } from './synthetic-marker.js';

/** Known corpora, and the names that their folders may have under the data root. */
const CORPORA: Record<string, RegExp> = {
  LibriSpeech: /^librispeech$/i,
  LibriTTS: /^libritts(_r)?$/i,
  VoxCeleb: /^vox(celeb[12]?|[12][-_].*)$/i,
  VoxCeleb1: /^voxceleb1$/i,
  VoxCeleb2: /^voxceleb2$/i,
  BSI: /^bsi(-dataset)?$/i,
  ASVspoof2019: /^(asvspoof[-_]?2019([-_]la)?|la)$/i,
  ASVspoof2021: /^asvspoof[-_]?2021([-_]la([-_]eval)?)?$/i,
  ASVspoof5: /^asvspoof[-_]?5$/i,
  InTheWild: /^(release_)?in[-_]?the[-_]?wild$/i,
  CNCeleb: /^cn[-_]?celeb(_flac)?$/i,
  CommonVoice: /^(common[-_]?voice|cv-corpus.*)$/i,
  VCTK: /^vctk(-corpus.*)?$/i,
  MLS: /^mls$/i,
  TIMIT: /^timit$/i,
};

const WITH_FAKES = ['BSI', 'ASVspoof2019', 'ASVspoof2021', 'ASVspoof5', 'InTheWild'];

const CONFIG_VERSION = 1;

const configSchema = section({
  version: z.int().default(CONFIG_VERSION),
  dataRoot: z.string().default('data'),
  datasets: z.record(z.string(), z.string()).nullish(),
});

export interface DatasetOptions extends LayoutOptions {
  /** A name such as `LibriSpeech.genuine`, or the path of a folder or manifest. */
  dataset: string;
  /** Where named data sets are looked for. */
  dataRoot?: string;
  /** Decides the splits of a corpus that has none. */
  splitSeed?: number;
}

/** The end of a message: the commands that put a corpus under `root`, if there are any. */
function howToGet(name: string, root: string): string {
  const isDefault = path.resolve(root) === path.resolve(defaultDataRoot());
  const rootFlag = isDefault ? '' : ` --data-root ${shellQuote(root)}`;
  const download = `voxmetric corpus download --dataset MiniLibriSpeech${rootFlag}`;
  if (name === 'LibriSpeech') return `, or download a part of it with: ${download}`;
  if (name !== 'BSI') return '';
  const sample = isDefault ? '\nFor a synthetic sample, run: voxmetric init --sample' : '';
  return `.${sample}
To make it from real speech, run:
  ${download}
  voxmetric corpus spoof --dataset LibriSpeech.genuine${rootFlag} --out ${shellQuote(path.join(root, 'BSI'))}`;
}

function locateCorpus(name: string, folderName: RegExp, root: string): string {
  const found = isFolder(root)
    ? listFolder(root).folders.filter((each) => folderName.test(each))
    : [];
  if (found.length > 0) return name === 'VoxCeleb' ? root : path.join(root, found[0]);
  if (isFolder(root) && folderName.test(path.basename(path.resolve(root)))) return root;
  const sample = path.join(root, SAMPLE_FOLDER);
  if (name === 'BSI' && isSynthetic(sample)) return sample;
  throw new InputError(
    `${path.join(root, name)}: no such folder; point --data-root at the folder that holds ${name}${howToGet(name, root)}`,
  );
}

const datasetsConfig = (): z.output<typeof configSchema> =>
  readConfig('datasets', configSchema, CONFIG_VERSION);

export const defaultDataRoot = (): string => forwardSlashes(datasetsConfig().dataRoot);

export function locateDataset({
  dataset,
  dataRoot: root = defaultDataRoot(),
  splitSeed = 0,
  layout,
  layoutOptions,
  pathPattern,
}: DatasetOptions): DatasetRef {
  const refAt = (target: string): DatasetRef => {
    const location = path.resolve(target);
    // A plug-in's layout is recorded, so that no built-in reader is used for the folder when the
    // plug-in is not loaded.
    const pluginReader =
      isFolder(location) && !pathPattern
        ? READERS.added.find((each) => each.recognises(location))
        : undefined;
    return deepMerge(
      { name: dataset, location, splitSeed },
      { layout: layout ?? pluginReader?.name, layoutOptions, pathPattern },
    );
  };
  const base = dataset.replace(/\.(genuine|deepfake)$/i, '');
  const configured = new Map(Object.entries(datasetsConfig().datasets ?? {}));
  const configuredPath = configured.get(dataset) ?? configured.get(base);
  if (configuredPath) return refAt(path.resolve(root, forwardSlashes(configuredPath)));
  if (fs.existsSync(dataset)) return refAt(dataset);
  const known = Object.keys(CORPORA).find((name) => name.toLowerCase() === base.toLowerCase());
  const existing = [base, path.join(root, base)].find((location) => fs.existsSync(location));
  const isLocalFolder = existing === base && !/^(libri|vox|bsi|asvspoof(2019|5))/i.test(base);
  if (known && !isLocalFolder) return refAt(locateCorpus(known, CORPORA[known], root));
  if (existing) return refAt(existing);
  const names = [
    ...Object.keys(CORPORA).map((name) => `${name}.genuine`),
    ...WITH_FAKES.map((name) => `${name}.deepfake`),
    ...configured.keys(),
  ];
  throw new InputError(
    `the data set "${dataset}" is neither a path nor one of: ${names.join(', ')}`,
  );
}

/**
 * The data sets of earlier runs. An ambiguous layout gives only a warning for these, so that a run
 * can always resume.
 */
const refsFromRuns = new WeakSet<DatasetRef>();

/** Whether a run's data set is to be looked for again, since the project was moved or copied. */
function isElsewhere(
  { name, location }: DatasetRef,
  { dataset }: Partial<DatasetOptions>,
): boolean {
  // A path that is typed means what it means in any command.
  if (dataset !== undefined && fs.existsSync(dataset)) return true;
  if (fs.existsSync(location)) return false;
  try {
    const found = locateDataset({ dataset: name }).location;
    if (dataset === undefined) note(`${location} is gone, so ${found} is used`);
    return true;
  } catch (error) {
    if (error instanceof InputError) return false;
    throw error;
  }
}

/**
 * The data set that `options` name. Options that are not set come from `previous`, the data set of
 * a run.
 */
export function relocateDataset(
  options: Partial<DatasetOptions>,
  previous?: DatasetRef,
): DatasetRef | undefined {
  const { dataset = previous?.name, dataRoot, splitSeed = previous?.splitSeed ?? 0 } = options;
  if (dataset === undefined) return undefined;
  const same = dataset === previous?.name ? previous : undefined;
  // A new layout or path pattern replaces both of the previous ones.
  const inherited = (options.layout ?? options.pathPattern) === undefined ? same : undefined;
  const { layout = inherited?.layout, pathPattern = inherited?.pathPattern } = options;
  const layoutSettings = {
    layout,
    layoutOptions: options.layoutOptions ?? same?.layoutOptions,
    pathPattern,
  };
  const ref =
    !same || dataRoot !== undefined || isElsewhere(same, options)
      ? locateDataset({ dataset, dataRoot, splitSeed, ...layoutSettings })
      : deepMerge({ name: dataset, location: same.location, splitSeed }, layoutSettings);
  if (inherited) refsFromRuns.add(ref);
  return ref;
}

function checkLocation({ name, location }: DatasetRef): void {
  if (!fs.existsSync(location))
    throw new InputError(
      `${location}: the data set ${name} is not there; point --data-root or --dataset at it`,
    );
  if (isSynthetic(location)) addCaveat('synthetic-data');
}

function spoofCommand({ location, layout, pathPattern }: DatasetRef): string {
  const flags = {
    dataset: location,
    layout,
    'path-pattern': pathPattern,
    out: `${location}-fakes`,
  };
  const words = Object.entries(flags).flatMap(([flag, value]) =>
    value ? [`--${flag}`, shellQuote(value)] : [],
  );
  return `voxmetric corpus spoof ${words.join(' ')}`;
}

const wantsFakes = ({ name }: DatasetRef): boolean => !/\.genuine$/i.test(name);

const contextOf = (ref: DatasetRef): ReadContext => ({
  wantsFakes: wantsFakes(ref),
  isSettled: refsFromRuns.has(ref),
});

/**
 * The suffix of the name picks the negatives: `.genuine` drops any fakes, `.deepfake` needs some.
 * Splits that the corpus lacks are made of training speakers, unless `holdsOut` is off.
 */
export function readDataset(ref: DatasetRef, { holdsOut = true } = {}): Manifest {
  checkLocation(ref);
  const { isUnsplit, ...corpus } = readCorpus(ref, contextOf(ref));
  const manifest = wantsFakes(ref) ? corpus : { ...corpus, fakes: emptySplits() };
  if (/\.deepfake$/i.test(ref.name) && SPLITS.every((split) => corpus.fakes[split].length === 0)) {
    throw new InputError(
      `${ref.location}: holds no fakes; to make a corpus that does, run: ${spoofCommand(ref)}`,
    );
  }
  if (!holdsOut) return manifest;
  return holdOut(manifest, isUnsplit ? ['valid', 'test'] : ['valid'], ref.splitSeed);
}

/** The clips of all splits, copies included, for a trial list that may name any of them. */
export function readAllClips(ref: DatasetRef): { clips: Clip[]; fakes: Clip[] } {
  checkLocation(ref);
  const { clips, fakes = emptySplits() } = readLayout(ref, contextOf(ref)).found;
  return {
    clips: Object.values(clips).flat(),
    fakes: wantsFakes(ref) ? Object.values(fakes).flat() : [],
  };
}
