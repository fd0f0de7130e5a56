// Kaldi data folders: wav.scp, utt2spk and, optionally, segments. One folder, or one for each split.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { listFolder } from '../../io/files.js';
import { isBlank, isComment, readRows } from '../../formats/text/rows.js';
import { looksLikeNumber, numberColumn, readTable } from '../../formats/text/table.js';
import { lineError, listedPath } from '../../formats/text/text.js';
import { type AudioSource, type Clip, noClips, splitNamed } from '../manifest.js';
import type { Reader } from './reader.js';

const isKaldi = (folder: string): boolean => fs.existsSync(path.join(folder, 'wav.scp'));

function addOnce<T>(
  entries: Map<string, T>,
  key: string,
  value: T,
  file: string,
  line: number,
): void {
  if (entries.has(key)) throw lineError(file, line, `"${key}" is listed twice`);
  entries.set(key, value);
}

/** A path or a command may hold spaces, so a line of wav.scp is cut in two and no further. */
function* scpRows(file: string): Generator<{ line: number; id: string; rest: string }> {
  const rows = readRows(file)
    .map((text, i) => ({ line: i + 1, text: text.trim() }))
    .filter(({ text }) => !isBlank(text) && !isComment(text));
  if (rows.length === 0) throw new InputError(`${file}: the file is empty`);
  // Where every first word holds a comma or a semicolon, a spreadsheet has saved the file.
  const mark = [',', ';'].find((each) =>
    rows.every(({ text }) => text.split(/\s/, 1)[0].includes(each)),
  );
  const unquoted = (text: string): string => text.trim().replace(/^"(.*)"$/, '$1');
  for (const { line, text } of rows) {
    const [id] = text.split(mark ?? /\s/, 1);
    let end = text.length;
    while (text[end - 1] === mark) end--;
    yield { line, id: unquoted(id).normalize(), rest: unquoted(text.slice(id.length + 1, end)) };
  }
}

function readRecordings(folder: string): Map<string, AudioSource> {
  const file = path.join(folder, 'wav.scp');
  const recordings = new Map<string, AudioSource>();
  // Kaldi's relative paths start from the recipe's folder, which is two above data/train.
  const bases = [folder, '.', path.join(folder, '..'), path.join(folder, '../..')];
  for (const { line, id, rest } of scpRows(file)) {
    if (!rest) throw lineError(file, line, 'expected a recording id and a path');
    const given = /^flac(?:\s+-[cds]+)+\s+(\S+)\s*\|$/.exec(rest)?.[1] ?? rest;
    if (given.endsWith('|'))
      throw lineError(
        file,
        line,
        'is a command, and commands are never run; give the path of the audio file',
      );
    const candidates = bases.map((base) => listedPath(base, given.replace(/^"(.*)"$/, '$1')));
    addOnce(
      recordings,
      id,
      { path: candidates.find((each) => fs.existsSync(each)) ?? candidates[0] },
      file,
      line,
    );
  }
  return recordings;
}

function readSegments(
  file: string,
  recordings: Map<string, AudioSource>,
): Map<string, AudioSource> {
  const rows = [
    ...readTable(file, {
      columns: {
        utterance: ['utterance'],
        recording: ['recording'],
        start: ['start'],
        end: ['end'],
      },
      required: ['utterance', 'recording', 'start', 'end'],
      layouts: [
        {
          order: ['utterance', 'recording', 'start', 'end'],
          accepts: (cells) => cells.slice(2).every(looksLikeNumber),
        },
      ],
    }),
  ];
  const [starts, ends] = [numberColumn(file, rows, 'start'), numberColumn(file, rows, 'end')];
  const segments = new Map<string, AudioSource>();
  for (const [i, { line, cells }] of rows.entries()) {
    const recording = recordings.get(cells.recording.normalize());
    if (!recording)
      throw lineError(file, line, `the recording "${cells.recording}" is not in wav.scp`);
    const segment = {
      ...recording,
      startSeconds: starts[i],
      endSeconds: ends[i] === -1 ? undefined : ends[i],
    };
    addOnce(segments, cells.utterance.normalize(), segment, file, line);
  }
  return segments;
}

function readFolder(folder: string): Clip[] {
  const [segments, file] = [path.join(folder, 'segments'), path.join(folder, 'utt2spk')];
  const hasSegments = fs.existsSync(segments);
  const sources = hasSegments
    ? readSegments(segments, readRecordings(folder))
    : readRecordings(folder);
  const clips = new Map<string, Clip>();
  const rows = readTable(file, {
    columns: { utterance: ['utterance'], speaker: ['speaker'] },
    required: ['utterance', 'speaker'],
    layouts: [{ order: ['utterance', 'speaker'] }],
  });
  for (const { line, cells } of rows) {
    const [utterance, speaker] = [cells.utterance.normalize(), cells.speaker.normalize()];
    const source = sources.get(utterance);
    if (!source)
      throw lineError(
        file,
        line,
        `"${utterance}" is not in ${hasSegments ? 'segments' : 'wav.scp'}`,
      );
    addOnce(
      clips,
      utterance,
      { ...source, speaker, utterance, session: hasSegments ? source.path : undefined },
      file,
      line,
    );
  }
  const unlabelled = [...sources.keys()].find((utterance) => !clips.has(utterance));
  if (unlabelled) throw new InputError(`${file}: gives no speaker for "${unlabelled}"`);
  return [...clips.values()];
}

export const kaldi: Reader = {
  name: 'kaldi',
  description: "Kaldi's data folders",
  recognises: (folder) =>
    isKaldi(folder) ||
    listFolder(folder).folders.some((name) => splitNamed(name) && isKaldi(path.join(folder, name))),
  read: (folder) => {
    if (isKaldi(folder))
      return { clips: { ...noClips(), train: readFolder(folder) }, isUnsplit: true };
    const clips = noClips();
    for (const name of listFolder(folder).folders) {
      const split = splitNamed(name);
      if (split) clips[split] = clips[split].concat(readFolder(path.join(folder, name)));
    }
    return { clips };
  },
};
