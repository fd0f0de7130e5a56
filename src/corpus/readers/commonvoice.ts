// Common Voice: for each language, clips/ and tables whose `client_id` is the speaker's account.
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { isFolder, listFolder, pathsIn } from '../../host/files.js';
import { firstLines } from '../../formats/text/text.js';
import { emptySplits, parseSplit } from '../manifest.js';
import { readManifestFile } from './manifest-file.js';
import { hasColumn } from './manifest-rows.js';
import type { ReadResult, Reader } from './reader.js';

const LOCALE = /^[a-z]{2,3}(-\w+)?$/;

const isTable = (file: string): boolean =>
  isFolder(path.join(path.dirname(file), 'clips')) && hasColumn(file, 'speaker', 'client_id');

const tablesIn = (folder: string, names: RegExp): string[] =>
  [folder, ...pathsIn(folder, 'folders', LOCALE)]
    .filter((place) => listFolder(place).folders.includes('clips'))
    .flatMap((place) => pathsIn(place, 'files', names).filter(isTable));

function readTable(file: string): ReadResult {
  const clips = path.join(path.dirname(file), 'clips');
  // Its other columns are free text from the speakers, and are never labels or times.
  return readManifestFile(file, { root: clips, label: 'none', start: 'none' });
}

export const commonVoice: Reader = {
  name: 'commonvoice',
  description: 'Common Voice, of one language or several',
  recognises: (folder) => tablesIn(folder, /^(train|dev|test|validated)\.tsv$/).length > 0,
  recognisesFile: isTable,
  read: (place) => {
    if (!isFolder(place)) return readTable(place);
    // The three splits are drawn from validated.tsv, so reading both would double their clips.
    const splitTables = tablesIn(place, /^(train|dev|test)\.tsv$/).filter(
      (file) => firstLines(file).length > 1,
    );
    const read = splitTables.length > 0 ? splitTables : tablesIn(place, /^validated\.tsv$/);
    if (read.length === 0) throw new InputError(`${place}: has no train.tsv beside a folder clips`);
    const clips = emptySplits();
    for (const file of read) {
      const split = parseSplit(path.basename(file)) ?? 'train';
      clips[split] = clips[split].concat(readTable(file).clips.train);
    }
    return {
      clips,
      read,
      isUnsplit: splitTables.length === 0,
      unlistedCause: 'is in none of the tables that were read; name another table as --dataset',
    };
  },
};
