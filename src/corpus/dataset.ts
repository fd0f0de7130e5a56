// From what the user calls a data set to its manifest.
import fs from 'node:fs';
import path from 'node:path';
import { z } from 'zod';
import { checkVersion, InputError } from '../core/errors.js';
import { isFolder, listFolder } from '../formats/files.js';
import { readYaml, section, validate } from '../formats/settings.js';
import { forwardSlashes } from '../formats/text.js';
import { type Manifest, SPLITS, validateManifest } from './manifest.js';
import { manifestFolder, readCsvManifest } from './readers/csv.js';
import { speakerFolders, splitFolders } from './readers/folders.js';
import { kaldi } from './readers/kaldi.js';
import { voxceleb } from './readers/voxceleb.js';
import { holdOut } from './splits.js';

/** The first that recognises a folder reads it. */
const READERS = [manifestFolder, kaldi, voxceleb, splitFolders, speakerFolders];

/** Known corpora, and the folder names they go by under the data root. */
const CORPORA: Record<string, RegExp> = {
  LibriSpeech: /^librispeech$/i,
  LibriTTS: /^libritts(_r)?$/i,
  VoxCeleb: /^vox(celeb[12]?|[12][-_].*)$/i,
  VoxCeleb1: /^voxceleb1$/i,
  VoxCeleb2: /^voxceleb2$/i,
};

const CONFIG_FILE = 'configs/datasets.yaml';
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
}

/** Enough to read the same data again, from any working directory. */
export interface DatasetRef {
  name: string;
  location: string;
  splitSeed: number;
}

function locateCorpus(name: string, folderName: RegExp, root: string): string {
  const found = isFolder(root)
    ? listFolder(root).folders.filter((each) => folderName.test(each))
    : [];
  if (found.length === 1 && name !== 'VoxCeleb') return path.join(root, found[0]);
  if (found.length > 0) return name === 'VoxCeleb' ? root : path.join(root, found[0]);
  if (isFolder(root) && folderName.test(path.basename(path.resolve(root)))) return root;
  const remedy = name === 'LibriSpeech' ? ', or run: voxmetric corpus download' : '';
  throw new InputError(
    `${path.join(root, name)}: no such folder; point --data-root at the folder that holds ${name}${remedy}`,
  );
}

export function locateDataset({ dataset, dataRoot, splitSeed = 0 }: DatasetOptions): DatasetRef {
  const config = validate(
    configSchema,
    fs.existsSync(CONFIG_FILE) ? readYaml(CONFIG_FILE) : {},
    CONFIG_FILE,
  );
  checkVersion(CONFIG_FILE, config.version, CONFIG_VERSION);
  const root = dataRoot ?? forwardSlashes(config.dataRoot);
  const at = (location: string): DatasetRef => ({
    name: dataset,
    location: path.resolve(location),
    splitSeed,
  });
  const base = dataset.replace(/\.genuine$/i, '');
  const configured = new Map(Object.entries(config.datasets ?? {}));
  const own = configured.get(dataset) ?? configured.get(base);
  if (own) return at(path.resolve(root, forwardSlashes(own)));
  if (fs.existsSync(dataset)) return at(dataset);
  const known = Object.keys(CORPORA).find((name) => name.toLowerCase() === base.toLowerCase());
  if (known) return at(locateCorpus(known, CORPORA[known], root));
  const existing = [base, path.join(root, base)].find((location) => fs.existsSync(location));
  if (existing) return at(existing);
  const names = [...Object.keys(CORPORA).map((name) => `${name}.genuine`), ...configured.keys()];
  throw new InputError(
    `the data set "${dataset}" is neither a path nor one of: ${names.join(', ')}`,
  );
}

export function readDataset({ location, splitSeed }: DatasetRef): Manifest {
  const read = isFolder(location)
    ? READERS.find(({ recognises }) => recognises(location))?.read
    : readCsvManifest;
  if (!read) {
    throw new InputError(
      `${location}: not a corpus; expected a folder for each speaker or split, a wav.scp or a manifest.csv`,
    );
  }
  const found: Pick<Manifest, 'clips'> & Partial<Manifest> = read(location, splitSeed);
  const trialFiles = { ...found.trialFiles };
  for (const split of SPLITS) {
    const file = path.join(location, `trials-${split}.txt`);
    if (fs.existsSync(file) && found.clips[split].length > 0) trialFiles[split] = file;
  }
  return validateManifest({
    location,
    trialFiles,
    clips: holdOut(found.clips, ['valid'], splitSeed),
  });
}
