// A manifest with one clip in each row: ours, SpeechBrain's, NeMo's, WeSpeaker's or Hugging Face's.
import { mapValues } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import { headerKey, looksLikeNumber } from '../../formats/text/table.js';
import { lineError } from '../../formats/text/text.js';
import {
  type Clip,
  emptySplits,
  FAKE_WORD,
  GENUINE_WORD,
  parseSplit,
  type Split,
} from '../manifest.js';
import { columnCollector, describeColumns, stringInterner } from './columns.js';
import { refuse } from './labels.js';
import { audioSourceResolver } from './listed-audio.js';
import { labelReader } from './manifest-labels.js';
import { type ManifestOptions, type ManifestRow, manifestRows } from './manifest-rows.js';
import type { ReadResult } from './reader.js';
import { timeReader } from './time-columns.js';
import { timeSpotter } from './unnamed-times.js';

const USES: Record<string, string> = {
  isGenuine: 'label',
  isFake: 'label',
  methodType: 'method type',
};

/** Undefined for a word such as "mobile", which describes the clip and selects no channel. */
function parseChannel(file: string, line: number, cell: string): number | undefined {
  const side = ['a', 'b', 'left', 'right', 'l', 'r'].indexOf(cell.toLowerCase());
  if (side >= 0) return 1 + (side % 2);
  if (/^\d+(\.0*)?$/.test(cell)) return Number(cell);
  if (!looksLikeNumber(cell)) return undefined;
  throw lineError(
    file,
    line,
    `the channel "${cell}" is none of 1, 2, ..., A, B, left and right; --layout-options channel=none ignores the column`,
  );
}

function countFromOne(file: string, clips: Clip[]): void {
  if (!clips.some(({ channel }) => channel === 0)) return;
  warn(`${file}: has a channel 0, so its channels are taken to count from 0`);
  for (const clip of clips) if (clip.channel !== undefined) clip.channel++;
}

function requireSpeakers(file: string, speakers: Set<string>): void {
  const isPlaceholder = (name: string): boolean =>
    FAKE_WORD.test(name) || GENUINE_WORD.test(name) || /^(infer|unk|unknown)$/i.test(name);
  if (speakers.size > 0 && [...speakers].every(isPlaceholder))
    throw new InputError(
      `${file}: its speakers would be "${[...speakers].join('" and "')}"; name the column of speakers with --layout-options speaker=NAME`,
    );
}

/** A column that an option names must be there, or a typing error would go unseen. */
function requireNamed(file: string, names: Set<string>, options: ManifestOptions): void {
  const keys = Array.from(names, headerKey);
  for (const option of [
    'session',
    'split',
    'label',
    'channel',
    'start',
    'end',
    'duration',
  ] as const) {
    const name = options[option];
    if (name && name !== 'none' && !keys.includes(headerKey(name)))
      refuse(
        `${file}: has no column "${name}" for the ${option}; it has ${[...names].join(', ')}`,
        options,
      );
  }
}

/** Returns a function that gives each row's split; undefined while no row has named one. */
function splitReader(file: string): (row: ManifestRow) => Split | undefined {
  const unknownSplit = (line: number, name: string): Error =>
    lineError(file, line, `the split "${name}" is none of train, valid (or dev) and test`);
  let hasSplits = false;
  let lineWithoutSplit: number | undefined;
  return ({ line, cells }) => {
    if (cells.split === '') lineWithoutSplit ??= line;
    else hasSplits = true;
    if (!hasSplits) return undefined;
    if (lineWithoutSplit !== undefined) throw unknownSplit(lineWithoutSplit, '');
    const split = parseSplit(cells.split);
    if (!split) throw unknownSplit(line, cells.split);
    return split;
  };
}

/** Returns a function that makes a row's clip, without its label and its times. */
function clipReader(file: string, root?: string): (row: ManifestRow) => Clip {
  const [locate, interned] = [audioSourceResolver(file, root), stringInterner()];
  return ({ line, cells, others = {} }) => {
    // SpeechBrain's ids are <speaker>--<session>--<clip>.
    const session = cells.session || (others.stop && cells.id.split('--').slice(1, -1)[0]);
    const source = locate(line, cells.path);
    const clip: Clip = {
      path: source.path,
      speaker: interned(cells.speaker),
      session: session ? interned(session) : undefined,
    };
    // Keys without a value would be a tenth of a large corpus's memory.
    if (cells.utterance) clip.utterance = cells.utterance;
    if (source.startSeconds !== undefined) clip.startSeconds = source.startSeconds;
    if (source.endSeconds !== undefined) clip.endSeconds = source.endSeconds;
    if (cells.id) clip.alias = cells.id.normalize();
    const channel = cells.channel ? parseChannel(file, line, cells.channel) : source.channel;
    if (channel !== undefined) clip.channel = channel;
    else if (cells.channel) others.channel = cells.channel;
    return clip;
  };
}

export function readManifestFile(file: string, options: ManifestOptions = {}): ReadResult {
  const [clipOf, splitOf] = [clipReader(file, options.root), splitReader(file)];
  const [labels, times] = [labelReader(file, options), timeReader(file, options)];
  const [columns, spotter] = [columnCollector(), timeSpotter()];
  const [bySplit, speakers] = [emptySplits(), new Set<string>()];
  const [names, uses] = [new Set<string>(), new Map<string, string>()];
  let [hasSplits, hasIds] = [false, false];
  let lastNames: object | undefined;
  for (const row of manifestRows(file, options)) {
    const { line, cells, others = {}, names: known = {} } = row;
    // The rows of a table share one header.
    if (known !== lastNames) {
      for (const [role, name] of Object.entries(known))
        if (name) uses.set(name, USES[role] ?? role);
      for (const name of [...uses.keys(), ...Object.keys(others)]) names.add(name);
      lastNames = known;
    }
    const [split, clip] = [splitOf(row), clipOf(row)];
    times.read(line, clip, others, row.isFromZero);
    labels.read(row, clip);
    spotter.add(others);
    columns.add(clip, others);
    bySplit[split ?? 'train'].push(clip);
    speakers.add(clip.speaker);
    hasSplits ||= split !== undefined;
    hasIds ||= !!cells.id;
  }
  const [all, kept] = [Object.values(bySplit).flat(), columns.finish()];
  requireNamed(file, names, options);
  for (const [name, use] of times.finish(hasIds)) uses.set(name, use);
  requireSpeakers(file, speakers);
  countFromOne(file, all);
  const suspects =
    options.start === 'none' || options.end === 'none' ? [] : spotter.find(times.roles);
  if (suspects.length > 0)
    refuse(
      `${file}: the column "${suspects.join('" and "')}" seems to hold times, but its name does not say of what. Name the columns of a segment with --layout-options start=NAME and end=NAME; start=none uses whole files, and end=none ignores all but the start`,
      options,
    );
  const label = labels.finish(all, kept);
  if (label) uses.set(label, 'label');
  const [clips, fakes] = [false, true].map((isFake) =>
    mapValues(bySplit, (each) => each.filter(({ fake }) => Boolean(fake) === isFake)),
  );
  const columnUses = describeColumns(file, names, uses, kept);
  return { clips, fakes, isUnsplit: !hasSplits, read: [file], columnUses };
}
