// Gets parts of LibriSpeech and Mini LibriSpeech from OpenSLR.
import fs from 'node:fs';
import path from 'node:path';
import { extract } from 'tar';
import { InputError } from '../core/errors.js';
import { note } from '../core/log.js';
import { fetchFile, fetchText } from '../formats/fetch.js';
import { listFolder, makeFolder } from '../formats/files.js';
import { defaultDataRoot } from './dataset.js';

const OPENSLR = 'https://www.openslr.org/resources';

const MINI = ['train-clean-5', 'dev-clean-2'];
const FULL = [
  'train-clean-100',
  'train-clean-360',
  'train-other-500',
  'dev-clean',
  'dev-other',
  'test-clean',
  'test-other',
];

/** What a data set's name stands for. Mini LibriSpeech has no test part of its own. */
const BUNDLES: Record<string, string[]> = {
  minilibrispeech: MINI,
  librispeech: ['train-clean-100', 'dev-clean', 'test-clean'],
};

export interface DownloadOptions {
  /** `MiniLibriSpeech` (the default) or `LibriSpeech`. */
  dataset?: string;
  /** Parts to get instead of the data set's usual ones. */
  parts?: string[];
  /** The folder in which LibriSpeech/ is made. */
  dataRoot?: string;
  /** Stands in for OpenSLR's `resources` address. */
  mirror?: string;
}

async function publishedChecksum(resource: string, archive: string): Promise<string> {
  const list = `${resource}/md5sum.txt`;
  const rows = (await fetchText(list)).split('\n').map((line) => line.trim().split(/[\s*]+/));
  const md5 = rows.find(([, name]) => name && path.basename(name) === archive)?.[0];
  if (!md5) throw new Error(`${list}: has no checksum for ${archive}`);
  return md5.toLowerCase();
}

/** Unpacks beside the corpus and then moves the part in, so a part that is there is whole. */
async function unpack(archive: string, corpus: string, part: string): Promise<void> {
  const staging = `${archive}.unpacking`;
  fs.rmSync(staging, { recursive: true, force: true });
  makeFolder(staging);
  await extract({
    file: archive,
    cwd: staging,
    strict: true,
    preserveOwner: false,
    filter: (_, entry) => 'type' in entry && entry.type === 'File',
  });
  const unpacked = path.join(staging, 'LibriSpeech');
  if (!fs.existsSync(path.join(unpacked, part)))
    throw new Error(`${archive}: does not hold LibriSpeech/${part}`);
  makeFolder(corpus);
  for (const name of [...listFolder(unpacked).files, part]) {
    if (!fs.existsSync(path.join(corpus, name)))
      fs.renameSync(path.join(unpacked, name), path.join(corpus, name));
  }
  for (const done of [staging, archive]) fs.rmSync(done, { recursive: true });
}

export async function downloadCorpus({
  dataset = 'MiniLibriSpeech',
  parts,
  dataRoot = defaultDataRoot(),
  mirror = OPENSLR,
}: DownloadOptions): Promise<{ location: string; parts: string[] }> {
  const wanted = parts ??
    BUNDLES[dataset.toLowerCase().replace(/\.genuine$|[-_ ]/g, '')] ?? [dataset];
  const unknown = wanted.find((part) => !MINI.includes(part) && !FULL.includes(part));
  if (unknown) {
    throw new InputError(
      `cannot download "${unknown}"; the data sets are MiniLibriSpeech and LibriSpeech, and the parts ${[...MINI, ...FULL].join(', ')}`,
    );
  }
  const corpus = path.resolve(dataRoot, 'LibriSpeech');
  for (const part of wanted) {
    if (fs.existsSync(path.join(corpus, part))) {
      note(`${part} is already there`);
      continue;
    }
    const resource = `${mirror.replace(/\/$/, '')}/${MINI.includes(part) ? 31 : 12}`;
    const name = `${part}.tar.gz`;
    const archive = path.resolve(dataRoot, '.downloads', name);
    await fetchFile(`${resource}/${name}`, archive, await publishedChecksum(resource, name));
    note(`unpacking ${part}`);
    await unpack(archive, corpus, part);
  }
  return { location: corpus, parts: wanted };
}
