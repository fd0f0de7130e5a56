// A table with one clip in each row. Paths are relative to the table.
import fs from 'node:fs';
import path from 'node:path';
import { numberColumn, readTable } from '../../formats/table.js';
import { forwardSlashes, lineError } from '../../formats/text.js';
import { type Clip, type Manifest, noClips, splitNamed } from '../manifest.js';
import { splitBySpeaker } from '../splits.js';
import type { Reader } from './reader.js';

const COLUMNS = {
  path: ['path', 'file', 'filename', 'filepath', 'audio', 'audio_path', 'wav'],
  speaker: ['speaker', 'speaker_id', 'spk', 'spk_id'],
  split: ['split', 'set', 'subset'],
  session: ['session'],
  start: ['start', 'start_seconds'],
  end: ['end', 'end_seconds'],
};

export function readCsvManifest(file: string, seed: number): Pick<Manifest, 'clips'> {
  const rows = [...readTable(file, { columns: COLUMNS, required: ['path', 'speaker'] })];
  const [starts, ends] = (['start', 'end'] as const).map((column) => {
    const given = rows.filter(({ cells }) => cells[column] !== '');
    return new Map(numberColumn(file, given, column).map((value, i) => [given[i].line, value]));
  });
  const hasSplits = rows.some(({ cells }) => cells.split !== '');
  const clips = noClips();
  for (const { line, cells } of rows) {
    const split = hasSplits ? splitNamed(cells.split) : 'train';
    if (!split)
      throw lineError(
        file,
        line,
        `the split "${cells.split}" is none of train, valid (or dev) and test`,
      );
    const clip: Clip = {
      path: path.resolve(path.dirname(file), forwardSlashes(cells.path)),
      speaker: cells.speaker.normalize(),
      session: cells.session || undefined,
      startSeconds: starts.get(line),
      endSeconds: ends.get(line),
    };
    clips[split].push(clip);
  }
  return { clips: hasSplits ? clips : splitBySpeaker(clips.train, seed) };
}

export const manifestFolder: Reader = {
  recognises: (folder) => fs.existsSync(path.join(folder, 'manifest.csv')),
  read: (folder, seed) => readCsvManifest(path.join(folder, 'manifest.csv'), seed),
};
