// A table with one clip in each row. Paths are relative to the table.
import fs from 'node:fs';
import path from 'node:path';
import { numberColumn, readTable } from '../../formats/table.js';
import { lineError, listedPath } from '../../formats/text.js';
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
  const rows = [...readTable(file, { columns: COLUMNS, required: ['path', 'speaker'] })];
  const [starts, ends] = (['start', 'end'] as const).map((column) => {
    const given = rows.filter(({ cells }) => cells[column] !== '');
    return new Map(numberColumn(file, given, column).map((value, i) => [given[i].line, value]));
  });
  const hasSplits = rows.some(({ cells }) => cells.split !== '');
  const [clips, fakes] = [noClips(), noClips()];
  for (const { line, cells } of rows) {
    const split = hasSplits ? splitNamed(cells.split) : 'train';
    if (!split)
      throw lineError(
        file,
        line,
        `the split "${cells.split}" is none of train, valid (or dev) and test`,
      );
    const clip: Clip = {
      path: listedPath(path.dirname(file), cells.path),
      speaker: cells.speaker.normalize(),
      session: cells.session.normalize() || undefined,
      utterance: cells.utterance || undefined,
      startSeconds: starts.get(line),
      endSeconds: ends.get(line),
    };
    const fake = {
      method: cells.method || 'Unknown',
      isVocoded: /^vocoder$/i.test(cells.methodType),
    };
    if (isFakeRow(file, line, cells)) fakes[split].push({ ...clip, fake });
    else clips[split].push(clip);
  }
  return { clips, fakes, isUnsplit: !hasSplits };
}

export const manifestFolder: Reader = {
  recognises: (folder) => fs.existsSync(path.join(folder, 'manifest.csv')),
  read: (folder) => readCsvManifest(path.join(folder, 'manifest.csv')),
};
