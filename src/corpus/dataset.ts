// From what the user calls a data set to its manifest.
import fs from 'node:fs';
import path from 'node:path';
import { z } from 'zod';
import { merged } from '../core/collections.js';
import { InputError } from '../core/errors.js';
import { isFolder, listFolder } from '../io/files.js';
import { readConfig, section, validate } from '../formats/text/settings.js';
import { forwardSlashes } from '../formats/text/text.js';
import { type Manifest, noClips, type Split, SPLITS, validateManifest } from './manifest.js';
import { readCsvManifest } from './readers/csv.js';
import type { Found } from './readers/reader.js';
import { READERS } from './readers/table.js';
import { holdOut } from './splits.js';

/** Known corpora, and the folder names they go by under the data root. */
const CORPORA: Record<string, RegExp> = {
  LibriSpeech: /^librispeech$/i,
  LibriTTS: /^libritts(_r)?$/i,
  VoxCeleb: /^vox(celeb[12]?|[12][-_].*)$/i,
  VoxCeleb1: /^voxceleb1$/i,
  VoxCeleb2: /^voxceleb2$/i,
  BSI: /^bsi(-dataset)?$/i,
  ASVspoof2019: /^(asvspoof[-_]?2019([-_]la)?|la)$/i,
  ASVspoof5: /^asvspoof[-_]?5$/i,
};

const WITH_FAKES = ['BSI', 'ASVspoof2019', 'ASVspoof5'];

const CONFIG_VERSION = 1;

const configSchema = section({
  version: z.int().default(CONFIG_VERSION),
  dataRoot: z.string().default('data'),
  datasets: z.record(z.string(), z.string()).nullish(),
});

export interface DatasetOptions {
  /** A name such as `LibriSpeech.genuine`, or the path of a folder or manifest. */
  dataset: string;
  /** Where named data sets are looked for. */
  dataRoot?: string;
  /** Decides the splits of a corpus that has none. */
  splitSeed?: number;
  /** The reader to use, instead of the first that recognises the folder, and its options. */
  layout?: string;
  layoutOptions?: Record<string, unknown>;
  /** What the paths below the folder mean, as in `wav/{speaker}/{session}/*`. */
  pathPattern?: string;
}

/** Enough to read the same data again, from any working directory. */
export interface DatasetRef extends Pick<DatasetOptions, 'layout' | 'layoutOptions'> {
  name: string;
  location: string;
  splitSeed: number;
}

function locateCorpus(name: string, folderName: RegExp, root: string): string {
  const found = isFolder(root)
    ? listFolder(root).folders.filter((each) => folderName.test(each))
    : [];
  if (found.length > 0) return name === 'VoxCeleb' ? root : path.join(root, found[0]);
  if (isFolder(root) && folderName.test(path.basename(path.resolve(root)))) return root;
  const command = { LibriSpeech: 'download', BSI: 'spoof' }[name];
  const remedy = command ? `, or make one with: voxmetric corpus ${command}` : '';
  throw new InputError(
    `${path.join(root, name)}: no such folder; point --data-root at the folder that holds ${name}${remedy}`,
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
}: DatasetOptions): DatasetRef {
  const at = (place: string): DatasetRef => {
    const location = path.resolve(place);
    // A plug-in's layout is written down, so that no built-in reader takes the folder in its absence.
    const own = isFolder(location)
      ? READERS.added.find((each) => each.recognises(location))
      : undefined;
    return merged(
      { name: dataset, location, splitSeed },
      { layout: layout ?? own?.name, layoutOptions },
    );
  };
  const base = dataset.replace(/\.(genuine|deepfake)$/i, '');
  const configured = new Map(Object.entries(datasetsConfig().datasets ?? {}));
  const own = configured.get(dataset) ?? configured.get(base);
  if (own) return at(path.resolve(root, forwardSlashes(own)));
  if (fs.existsSync(dataset)) return at(dataset);
  const known = Object.keys(CORPORA).find((name) => name.toLowerCase() === base.toLowerCase());
  if (known) return at(locateCorpus(known, CORPORA[known], root));
  const existing = [base, path.join(root, base)].find((location) => fs.existsSync(location));
  if (existing) return at(existing);
  const names = [
    ...Object.keys(CORPORA).map((name) => `${name}.genuine`),
    ...WITH_FAKES.map((name) => `${name}.deepfake`),
    ...configured.keys(),
  ];
  throw new InputError(
    `the data set "${dataset}" is neither a path nor one of: ${names.join(', ')}`,
  );
}

/** The data set that `options` name. What they leave open is as in `earlier`, the data set of a run. */
export function relocateDataset(
  options: Partial<DatasetOptions>,
  earlier?: DatasetRef,
): DatasetRef | undefined {
  const { dataset = earlier?.name, dataRoot, splitSeed = earlier?.splitSeed ?? 0 } = options;
  if (dataset === undefined) return undefined;
  const same = dataset === earlier?.name ? earlier : undefined;
  const { layout = same?.layout, layoutOptions = same?.layoutOptions } = options;
  if (!same || dataRoot !== undefined)
    return locateDataset({ dataset, dataRoot, splitSeed, layout, layoutOptions });
  return merged({ name: dataset, location: same.location, splitSeed }, { layout, layoutOptions });
}

/** A list in the corpus's folder, or one in the `validation_sets` folder that BSI's tools write. */
function trialFile({ name, location }: DatasetRef, split: Split): string | undefined {
  const own = path.join('validation_sets', path.basename(name).split('.')[0], `${split}.csv`);
  const places = [
    path.join(location, `trials-${split}.txt`),
    path.join(location, own),
    path.join(location, '..', own),
    path.resolve(own),
  ];
  return places.find((file) => fs.existsSync(file));
}

function readLayout(
  { location, layout, layoutOptions = {} }: DatasetRef,
  wantsFakes: boolean,
): Found {
  if (!layout && !isFolder(location)) return readCsvManifest(location);
  const reader = layout
    ? READERS.get(layout)
    : READERS.entries.find((each) => each.recognises(location));
  if (!reader) {
    throw new InputError(
      `${location}: not a corpus; expected a folder for each speaker or split, a wav.scp or a manifest.csv`,
    );
  }
  const options = validate(
    section(reader.options ?? {}),
    layoutOptions,
    `the layout ${reader.name}`,
  );
  return reader.read(location, { ...options, wantsFakes });
}

/**
 * The suffix of the name picks the negatives: `.genuine` drops any fakes, `.deepfake` needs some.
 * Splits that the corpus lacks are made of training speakers, unless `holdsOut` is off.
 */
export function readDataset(ref: DatasetRef, { holdsOut = true } = {}): Manifest {
  const { name, location, splitSeed } = ref;
  if (!fs.existsSync(location))
    throw new InputError(
      `${location}: the data set ${name} is not there; point --data-root or --dataset at it`,
    );
  const wantsFakes = !/\.genuine$/i.test(name);
  const found = readLayout(ref, wantsFakes);
  const { clips } = found;
  const fakes = (wantsFakes && found.fakes) || noClips();
  if (/\.deepfake$/i.test(name) && SPLITS.every((split) => fakes[split].length === 0)) {
    throw new InputError(
      `${location}: holds no fakes; make some from it with: voxmetric corpus spoof`,
    );
  }
  const trialFiles = { ...found.trialFiles };
  for (const split of SPLITS.filter((split) => clips[split].length > 0 && !found.isUnsplit)) {
    trialFiles[split] = trialFile(ref, split) ?? trialFiles[split];
  }
  const manifest = validateManifest({ location, clips, fakes, trialFiles });
  if (!holdsOut) return manifest;
  return holdOut(manifest, found.isUnsplit ? ['valid', 'test'] : ['valid'], splitSeed);
}
