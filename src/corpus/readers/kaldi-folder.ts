// One Kaldi data folder: wav.scp and utt2spk, and perhaps segments, spk2gender and labels of fakes.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { pathsIn } from '../../host/files.js';
import { isBlank, isComment, readLines } from '../../formats/text/rows.js';
import { looksLikeNumber, numberReader, readTable } from '../../formats/text/table.js';
import { firstLines, lineError } from '../../formats/text/text.js';
import { type AudioSource, type Clip, GENUINE_WORD } from '../manifest.js';
import { stringInterner } from './columns.js';
import {
  LABEL_ADVICE,
  labelByValues,
  labelMeansFake,
  type LabelOptions,
  meansFake,
} from './labels.js';
import { audioSourceResolver, segmentOf } from './listed-audio.js';
import { type ReadResult, unsplit } from './reader.js';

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

/**
 * A path or a command may hold spaces, so a line of wav.scp is split only at its first separator.
 */
function* scpRows(file: string): Generator<{ line: number; id: string; rest: string }> {
  const lines = readLines(file);
  function* rows(): Generator<{ line: number; text: string }> {
    for (let i = 0; i < lines.length; i++) {
      const text = lines.at(i).trim();
      if (!isBlank(text) && !isComment(text)) yield { line: i + 1, text };
    }
  }
  if (rows().next().done) throw new InputError(`${file}: the file is empty`);
  // Where every first word holds a comma or a semicolon, a spreadsheet has saved the file.
  const separator = [',', ';'].find((each) => {
    for (const { text } of rows()) if (!text.split(/\s/, 1)[0].includes(each)) return false;
    return true;
  });
  const unquoted = (text: string): string => text.trim().replace(/^"(.*)"$/, '$1');
  for (const { line, text } of rows()) {
    const [id] = text.split(separator ?? /\s/, 1);
    let end = text.length;
    while (text[end - 1] === separator) end--;
    yield { line, id: unquoted(id).normalize(), rest: unquoted(text.slice(id.length + 1, end)) };
  }
}

function readRecordings(file: string, root?: string): Map<string, AudioSource> {
  const recordings = new Map<string, AudioSource>();
  const locate = audioSourceResolver(file, root);
  for (const { line, id, rest } of scpRows(file)) {
    if (!rest) throw lineError(file, line, 'expected a recording id and a path');
    addOnce(recordings, id, locate(line, rest), file, line);
  }
  return recordings;
}

function readSegments(
  file: string,
  recordings: Map<string, AudioSource>,
): Map<string, AudioSource> {
  const accepts = (cells: string[]): boolean => cells.slice(2).every(looksLikeNumber);
  const rows = readTable(file, {
    columns: {
      utterance: ['utterance'],
      recording: ['recording'],
      start: ['start'],
      end: ['end'],
      channel: ['channel'],
    },
    required: ['utterance', 'recording', 'start', 'end'],
    layouts: [
      { order: ['utterance', 'recording', 'start', 'end'], accepts },
      { order: ['utterance', 'recording', 'start', 'end', 'channel'], accepts },
    ],
  });
  const [starts, ends] = [numberReader(file, 'start'), numberReader(file, 'end')];
  const segments = new Map<string, AudioSource>();
  for (const { line, cells } of rows) {
    const recording = recordings.get(cells.recording.normalize());
    if (!recording)
      throw lineError(file, line, `the recording "${cells.recording}" is not in wav.scp`);
    if (!/^\d*$/.test(cells.channel))
      throw lineError(file, line, `the channel "${cells.channel}" is none of 0, 1, ...`);
    const end = ends.read(line, cells.end);
    const segment = segmentOf(
      recording,
      starts.read(line, cells.start),
      end === -1 ? undefined : end,
    );
    [segment.listedIn, segment.line] = [file, line];
    if (cells.channel) segment.channel ??= Number(cells.channel) + 1;
    addOnce(segments, cells.utterance.normalize(), segment, file, line);
  }
  starts.check();
  ends.check();
  return segments;
}

function* pairsIn(
  file: string,
  value: string,
): Generator<{ line: number; id: string; value: string }> {
  const rows = readTable(file, {
    columns: { id: ['utterance'], [value]: [value] },
    required: ['id', value],
    layouts: [{ order: ['id', value] }],
  });
  for (const { line, cells } of rows) yield { line, id: cells.id.normalize(), value: cells[value] };
}

function* speakersIn(file: string): ReturnType<typeof pairsIn> {
  if (path.basename(file) === 'utt2spk') return yield* pairsIn(file, 'speaker');
  for (const { line, id: value, rest } of scpRows(file))
    for (const id of rest.normalize().split(/\s+/)) yield { line, id, value };
}

export const speakerFileOf = (folder: string): string | undefined =>
  ['utt2spk', 'spk2utt'].map((name) => path.join(folder, name)).find((file) => fs.existsSync(file));

/** A file of labels may have any name that starts with utt2. */
function labelFileIn(folder: string, { label }: LabelOptions): string | undefined {
  if (label) return label === 'none' ? undefined : path.join(folder, label);
  const holdsLabels = (file: string): boolean =>
    firstLines(file).some(
      (line) =>
        meansFake(/^\S+[\s,;]+(\S+)$/.exec(line)?.[1] ?? '') ||
        GENUINE_WORD.test(line.split(/[\s,;]+/)[1]),
    );
  return (
    pathsIn(folder, 'files', /^utt2(lab|label|spoof|cm)$/)[0] ??
    pathsIn(folder, 'files', /^utt2(?!spk$)/).find(holdsLabels)
  );
}

function addGendersAndLabels(
  folder: string,
  clips: Map<string, Clip>,
  options: LabelOptions,
): void {
  for (const file of pathsIn(folder, 'files', /^spk2gender$/)) {
    const genders = new Map(Array.from(scpRows(file), ({ id, rest }) => [id, { gender: rest }]));
    for (const clip of clips.values()) clip.columns = genders.get(clip.speaker);
  }
  const file = labelFileIn(folder, options);
  if (!file)
    return void labelByValues(
      path.join(folder, 'wav.scp'),
      [...clips.values()],
      new Map(),
      options,
    );
  const labels = new Map(Array.from(pairsIn(file, 'label'), (row) => [row.id, row]));
  for (const [id, clip] of clips) {
    const row = labels.get(id);
    if (!row) throw new InputError(`${file}: gives no label for "${id}"`);
    const isFake = labelMeansFake(path.basename(file).slice('utt2'.length), row.value, options);
    if (isFake === undefined)
      throw lineError(
        file,
        row.line,
        `the label "${row.value}" is none of bonafide, genuine, spoof and fake; ${LABEL_ADVICE}`,
      );
    if (isFake) clip.fake = { method: 'Unknown', isVocoded: false };
  }
}

export function readKaldiFolder(
  folder: string,
  options: LabelOptions & { root?: string },
): ReadResult {
  const [scp, segments] = ['wav.scp', 'segments'].map((name) => path.join(folder, name));
  const file = speakerFileOf(folder) ?? path.join(folder, 'utt2spk');
  const hasSegments = fs.existsSync(segments);
  const recordings = readRecordings(scp, options.root);
  const sources = hasSegments ? readSegments(segments, recordings) : recordings;
  const interned = stringInterner();
  const all: Clip[] = [];
  const unsegmented = new Set(
    hasSegments ? Array.from(recordings.values(), ({ path }) => path) : [],
  );
  for (const { line, id: utterance, value } of speakersIn(file)) {
    const source = sources.get(utterance);
    if (!source)
      throw lineError(
        file,
        line,
        `"${utterance}" is not in ${hasSegments ? 'segments' : 'wav.scp'}`,
      );
    if ('speaker' in source) throw lineError(file, line, `"${utterance}" is listed twice`);
    const clip: Clip = { path: source.path, speaker: interned(value), utterance };
    if (hasSegments) clip.session = source.path;
    Object.assign(clip, source);
    // The clip replaces its source in the map, which saves a second map of a million entries.
    sources.set(utterance, clip);
    unsegmented.delete(source.path);
    all.push(clip);
  }
  for (const [utterance, source] of sources)
    if (!('speaker' in source))
      throw new InputError(`${file}: gives no speaker for "${utterance}"`);
  addGendersAndLabels(folder, sources as Map<string, Clip>, options);
  return {
    ...unsplit(all),
    read: [scp],
    skipped: Array.from(unsegmented, (path) => ({
      path,
      cause: 'is in wav.scp, but not in segments',
    })),
  };
}
