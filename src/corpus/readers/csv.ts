// A table with one clip in each row. Paths are relative to the table.
import fs from 'node:fs';
import path from 'node:path';
import { numberColumn, readTable, type Row } from '../../formats/text/table.js';
import { lineError, listedPath } from '../../formats/text/text.js';
import { type Clip, isFakeLabel, noClips, splitNamed } from '../manifest.js';
import type { Found, Reader } from './reader.js';

const COLUMNS = {
  path: ['path', 'file', 'filename', 'filepath', 'audio', 'audio_path', 'wav'],
  speaker: ['speaker', 'speaker_id', 'spk', 'spk_id'],
  split: ['split', 'set', 'subset'],
  session: ['session'],
  utterance: ['utterance'],
  label: ['label', 'key'],
  isGenuine: ['is_genuine'],
  method: ['method', 'method_name', 'attack'],
  methodType: ['method_type'],
  start: ['start', 'start_seconds'],
  end: ['end', 'end_seconds'],
};

function isFakeRow(
  file: string,
  line: number,
  cells: Record<keyof typeof COLUMNS, string>,
): boolean {
  if (cells.label) return isFakeLabel(file, line, cells.label);
  if (/^(1|true|yes)$/i.test(cells.isGenuine)) return false;
  if (/^(0|false|no)$/i.test(cells.isGenuine)) return true;
  if (cells.isGenuine)
    throw lineError(file, line, `is_genuine must be 1 or 0, not "${cells.isGenuine}"`);
  if (/^(|-|bonafide|genuine)$/i.test(cells.method)) return false;
  throw lineError(
    file,
    line,
    `has the method "${cells.method}" but no label; say whether it is genuine or fake`,
  );
}

export function readCsvManifest(file: string): Found {
  const [clips, fakes] = [noClips(), noClips()];
  // A million rows are not kept. Those with times are, as a column's numbers are read together.
  const timed: (Row<keyof typeof COLUMNS> & { clip: Clip })[] = [];
  const unknownSplit = (line: number, name: string): Error =>
    lineError(file, line, `the split "${name}" is none of train, valid (or dev) and test`);
  let hasSplits = false;
  let lineWithoutSplit: number | undefined;
  for (const { line, cells } of readTable(file, {
    columns: COLUMNS,
    required: ['path', 'speaker'],
  })) {
    if (cells.split === '') lineWithoutSplit ??= line;
    else hasSplits = true;
    if (hasSplits && lineWithoutSplit !== undefined) throw unknownSplit(lineWithoutSplit, '');
    const split = hasSplits ? splitNamed(cells.split) : 'train';
    if (!split) throw unknownSplit(line, cells.split);
    const clip: Clip = {
      path: listedPath(path.dirname(file), cells.path),
      speaker: cells.speaker.normalize(),
      session: cells.session.normalize() || undefined,
      utterance: cells.utterance || undefined,
      startSeconds: undefined,
      endSeconds: undefined,
    };
    const fake = {
      method: cells.method || 'Unknown',
      isVocoded: /^vocoder$/i.test(cells.methodType),
    };
    if (isFakeRow(file, line, cells)) clip.fake = fake;
    (clip.fake ? fakes : clips)[split].push(clip);
    if (cells.start !== '' || cells.end !== '') timed.push({ line, cells, clip });
  }
  for (const column of ['start', 'end'] as const) {
    const given = timed.filter(({ cells }) => cells[column] !== '');
    for (const [i, value] of numberColumn(file, given, column).entries())
      given[i].clip[`${column}Seconds`] = value;
  }
  return { clips, fakes, isUnsplit: !hasSplits };
}

export const manifestFolder: Reader = {
  name: 'manifest',
  description: 'a manifest.csv',
  recognises: (folder) => fs.existsSync(path.join(folder, 'manifest.csv')),
  read: (folder) => readCsvManifest(path.join(folder, 'manifest.csv')),
};
