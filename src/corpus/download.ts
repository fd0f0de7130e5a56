// Downloads parts of LibriSpeech and Mini LibriSpeech from OpenSLR.
import fs from 'node:fs';
import path from 'node:path';
import { type ReadEntry, UnpackSync } from 'tar';
import { InputError, messageOf } from '../core/errors.js';
import { note } from '../core/log.js';
import { readRows } from '../formats/text/rows.js';
import { fetchFile } from '../host/network/fetch.js';
import { listFolder, makeFolder, renameWithRetry } from '../host/files.js';
import {
  ARCHIVE_ALLOWANCE_BYTES,
  MAX_ARCHIVE_EXPANSION,
  MAX_ARCHIVE_FILES,
} from '../formats/limits.js';
import { withLock } from '../host/lock.js';
import { defaultDataRoot } from './dataset.js';

const OPENSLR = 'https://www.openslr.org/resources';

const MINI = ['train-clean-5', 'dev-clean-2'];

/** The parts, with the sums that OpenSLR publishes. A mirror must not vouch for its own files. */
const MD5: Record<string, string> = {
  'train-clean-5': '5df7d4e78065366204ca6845bb08f490',
  'dev-clean-2': '6d7ab67ac6a1d2c993d050e16d61080d',
  'train-clean-100': '2a93770f6d5c6c964bc36631d331a522',
  'train-clean-360': 'c0e676e450a7ff2f54aeade5171606fa',
  'train-other-500': 'd1a0fd59409feb2c614ce4d30c387708',
  'dev-clean': '42e2234ba48799c1f50f24a7926300a1',
  'dev-other': 'c8d0bcc9cca99d4f8b62fcc847357931',
  'test-clean': '32fa31d27d2e1cad72775fee3f4849a9',
  'test-other': 'fb5a50374b501bb3bac4815ee91d3135',
};

/** The default parts of each data set. Mini LibriSpeech has no test part. */
const BUNDLES: Record<string, string[]> = {
  minilibrispeech: MINI,
  librispeech: ['train-clean-100', 'dev-clean', 'test-clean'],
};

export interface DownloadOptions {
  /** `MiniLibriSpeech` (the default) or `LibriSpeech`. */
  dataset?: string;
  /** Parts to download instead of the data set's default ones. */
  parts?: string[];
  /** The folder in which LibriSpeech/ is made. */
  dataRoot?: string;
  /** A URL to use instead of OpenSLR's `resources` folder. */
  mirror?: string;
  /** An md5sum.txt to use instead of OpenSLR's sums, for a mirror that packs its own archives. */
  checksums?: string;
}

function listedChecksum(list: string, archive: string): string {
  const rows = readRows(list).map((line) => line.trim().split(/[\s*]+/));
  const md5 = rows.find(([, name]) => name && path.basename(name) === archive)?.[0];
  if (!md5) throw new InputError(`${list}: has no checksum for ${archive}`);
  return md5.toLowerCase();
}

/**
 * Extracts the regular files of an archive, and stops at the first one that would exceed a limit.
 */
function extractFiles(archive: string, folder: string): Promise<void> {
  const maxBytes = ARCHIVE_ALLOWANCE_BYTES + MAX_ARCHIVE_EXPANSION * fs.statSync(archive).size;
  let [bytes, entries] = [0, 0];
  return new Promise((resolve, reject) => {
    const source = fs.createReadStream(archive);
    let hasFailed = false;
    const fail = (error: Error): false => {
      hasFailed = true;
      source.destroy();
      reject(error);
      return false;
    };
    const isWanted = ({ type, size }: ReadEntry): boolean => {
      if ((bytes += size) > maxBytes)
        return fail(
          new InputError(
            `it expands beyond ${Math.round(maxBytes / 1e6)} MB, which audio of this size would not`,
          ),
        );
      if (++entries > MAX_ARCHIVE_FILES)
        return fail(new InputError(`it holds more than ${MAX_ARCHIVE_FILES} files`));
      return !hasFailed && type === 'File';
    };
    // Synchronous writes leave nothing pending when extraction is aborted.
    const unpacker = new UnpackSync({
      cwd: folder,
      strict: true,
      preserveOwner: false,
      filter: (_, entry) => isWanted(entry as ReadEntry),
    });
    unpacker.on('error', fail).on('close', resolve);
    source.on('error', fail).pipe(unpacker as unknown as NodeJS.WritableStream);
  });
}

/**
 * Unpacks into a staging folder and then renames the part, so that a part that exists is complete.
 */
async function unpack(archive: string, corpus: string, part: string): Promise<void> {
  const staging = `${archive}.unpacking`;
  const unpacked = path.join(staging, 'LibriSpeech');
  fs.rmSync(staging, { recursive: true, force: true });
  makeFolder(staging);
  try {
    await extractFiles(archive, staging);
    if (!fs.existsSync(path.join(unpacked, part)))
      throw new InputError(`it does not hold LibriSpeech/${part}`);
    makeFolder(corpus);
    for (const name of [...listFolder(unpacked).files, part]) {
      if (!fs.existsSync(path.join(corpus, name)))
        renameWithRetry(path.join(unpacked, name), path.join(corpus, name));
    }
  } catch (error) {
    throw new (error instanceof InputError ? InputError : Error)(
      `cannot unpack ${archive}: ${messageOf(error)}`,
    );
  } finally {
    fs.rmSync(staging, { recursive: true, force: true });
  }
  fs.rmSync(archive);
}

export async function downloadCorpus({
  dataset = 'MiniLibriSpeech',
  parts,
  dataRoot = defaultDataRoot(),
  mirror = OPENSLR,
  checksums,
}: DownloadOptions): Promise<{ location: string; parts: string[] }> {
  const wanted = parts ??
    BUNDLES[dataset.toLowerCase().replace(/\.genuine$|[-_ ]/g, '')] ?? [dataset];
  const unknown = wanted.find((part) => !Object.hasOwn(MD5, part));
  if (unknown) {
    throw new InputError(
      `cannot download "${unknown}"; the data sets are MiniLibriSpeech and LibriSpeech, and the parts ${Object.keys(MD5).join(', ')}`,
    );
  }
  const corpus = path.resolve(dataRoot, 'LibriSpeech');
  for (const part of wanted) {
    const resource = `${mirror.replace(/\/$/, '')}/${MINI.includes(part) ? 31 : 12}`;
    const name = `${part}.tar.gz`;
    const archive = path.resolve(dataRoot, '.downloads', name);
    const isDownloaded = (): boolean => fs.existsSync(path.join(corpus, part));
    const download = async (): Promise<void> => {
      if (isDownloaded()) return; // Another process downloaded it while holding the lock.
      await fetchFile(
        `${resource}/${name}`,
        archive,
        checksums ? listedChecksum(checksums, name) : MD5[part],
      );
      note(`unpacking ${part}`);
      await unpack(archive, corpus, part);
    };
    if (isDownloaded()) note(`${part} is already there`);
    else await withLock(archive, download, { waitFor: `download ${part}` });
  }
  return { location: corpus, parts: wanted };
}
