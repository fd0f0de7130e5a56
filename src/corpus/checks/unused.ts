// Finds the files of a corpus that are not used, so that none is dropped silently.
import fs from 'node:fs';
import path from 'node:path';
import { sortedLookup } from '../../core/collections.js';
import { warn } from '../../core/log.js';
import { eachFile } from '../../host/files.js';
import { isAudioName, type Unused } from '../manifest.js';
import type { ReadResult, Skipped } from '../readers/reader.js';

const MAX_PATHS = 1_000;
const PATHS_SHOWN = 5;

const PROTOCOL =
  /(protocol|trial|pairs|enrol|label|manifest|metadata|veri_test|list_test|\.tr[ln]\b).*\.(txt|lst|map|json)$|\.([ct]sv|jsonl(\.gz)?|parquet|tar)$|^(wav\.scp|trials)$/i;

/** Tables of transcripts and durations, and what voxmetric itself writes. */
const NOT_PROTOCOL = /trans|\.book\.|duration|sentences|reported|scores?\b|^analytics\.csv$/i;

const isProtocol = (file: string): boolean =>
  PROTOCOL.test(path.basename(file)) && !NOT_PROTOCOL.test(path.basename(file));

/**
 * The audio files under `roots` that the reader neither used nor reported as skipped. Protocol
 * files that it did not read are added to `unreadLists`.
 */
export function* findUnlistedAudio(
  roots: string[],
  found: ReadResult,
  unreadLists: string[],
): Generator<Skipped> {
  const { read = [], skipped = [], unlistedCause = 'is audio that no list names' } = found;
  if (roots.length === 0) return;
  const lists = [skipped, ...Object.values(found.clips), ...Object.values(found.fakes ?? {})];
  const isKnown = sortedLookup(read.concat(...lists.map((list) => list.map(({ path }) => path))));
  for (const root of roots) {
    const realRoot = fs.realpathSync(root);
    for (const file of eachFile(root, (folder) => !isKnown(folder))) {
      if (isKnown(file) || isKnown(realRoot + file.slice(root.length))) continue;
      if (isAudioName(file)) yield { path: file, cause: unlistedCause };
      else if (isProtocol(file)) unreadLists.push(file);
    }
  }
}

/** Counts the skipped files by cause, and keeps the first paths of each. */
export function groupByCause(...sources: Iterable<Skipped>[]): Unused[] {
  const groups = new Map<string, Unused>();
  for (const source of sources) {
    for (const { path, cause } of source) {
      const group = groups.get(cause) ?? { cause, count: 0, paths: [] };
      groups.set(cause, group);
      if (++group.count <= MAX_PATHS) group.paths.push(path);
    }
  }
  return [...groups.values()];
}

export function warnAboutUnused(folder: string, unused: Unused[]): void {
  for (const { cause, count, paths } of unused) {
    const names = paths.slice(0, PATHS_SHOWN).map((each) => path.relative(folder, each));
    const rest = count > names.length ? ` and ${count - names.length} more` : '';
    warn(`${folder}: left out ${names.join(', ')}${rest}: ${count > 1 ? 'each' : 'it'} ${cause}`);
  }
}
