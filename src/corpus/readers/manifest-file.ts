// A manifest with one clip in each row: ours, SpeechBrain's, NeMo's, WeSpeaker's or Hugging Face's.
import fs from 'node:fs';
import { InputError } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import { looksLikeNumber, numberReader } from '../../formats/text/table.js';
import { lineError } from '../../formats/text/text.js';
import { type Clip, FAKE_WORD, GENUINE_WORD, emptySplits, parseSplit } from '../manifest.js';
import { columnCollector, stringInterner } from './columns.js';
import { audioSourceResolver } from './listed-audio.js';
import { type ManifestOptions, type ManifestRow, manifestRows } from './manifest-rows.js';
import type { ReadResult } from './reader.js';
import { sampleRateOf } from './sample-rate.js';

/** An integer `stop` up to this value is in seconds, because no clip is so few samples long. */
const MAX_INTEGER_SECONDS = 400;

function isFakeRow(file: string, { line, cells }: ManifestRow, fake?: string): boolean {
  if (cells.label && fake !== undefined) return cells.label === fake;
  if (FAKE_WORD.test(cells.label) || GENUINE_WORD.test(cells.label))
    return FAKE_WORD.test(cells.label);
  if (cells.label)
    throw lineError(
      file,
      line,
      `the label "${cells.label}" is none of bonafide, genuine, spoof and fake; --layout-options fake=LABEL says which marks fakes, and label=none ignores the column`,
    );
  const flag = cells.isGenuine || cells.isFake;
  if (/^(1|true|yes)$/i.test(flag)) return !cells.isGenuine;
  if (/^(0|false|no)$/i.test(flag)) return !!cells.isGenuine;
  if (flag)
    throw lineError(
      file,
      line,
      `is_${cells.isGenuine ? 'genuine' : 'fake'} must be 1 or 0, not "${flag}"`,
    );
  if (/^(|-|bonafide|genuine)$/i.test(cells.method)) return false;
  throw lineError(
    file,
    line,
    `has the method "${cells.method}" but no label; say whether it is genuine or fake`,
  );
}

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

/** SpeechBrain's `start` and `stop` count the file's own samples. */
function unitOfStops(file: string, clips: Clip[], hasIds: boolean): ManifestOptions['unit'] {
  const hasIntegerTimes = ({ startSeconds = 0, endSeconds = 0 }: Clip): boolean =>
    Number.isInteger(startSeconds) && Number.isInteger(endSeconds);
  if (!clips.every(hasIntegerTimes)) return 'seconds';
  if (clips.every(({ endSeconds = 0 }) => endSeconds <= MAX_INTEGER_SECONDS)) return 'seconds';
  if (hasIds) return 'samples';
  throw new InputError(
    `${file}: start and stop could count seconds, milliseconds or samples; say which, as in --layout-options unit=samples`,
  );
}

function toSeconds(clips: Clip[], { unit, sampleRate }: ManifestOptions): void {
  let [lastPath, rate] = ['', unit === 'samples' ? sampleRate : 1000];
  for (const clip of unit === 'samples' || unit === 'milliseconds' ? clips : []) {
    if (unit === 'samples' && !sampleRate && clip.path !== lastPath) {
      lastPath = clip.path;
      // A missing file is reported with the other bad ones.
      rate = fs.existsSync(lastPath) ? sampleRateOf(lastPath) : 16_000;
    }
    if (!rate)
      throw new InputError(
        `${lastPath}: its start and stop count samples, but its sample rate is unknown; give --layout-options sampleRate=HZ`,
      );
    clip.startSeconds &&= clip.startSeconds / rate;
    clip.endSeconds &&= clip.endSeconds / rate;
  }
}

function requireSpeakers(file: string, speakers: Set<string>): void {
  const isPlaceholder = (name: string): boolean =>
    FAKE_WORD.test(name) || GENUINE_WORD.test(name) || /^(infer|unk|unknown)$/i.test(name);
  if (speakers.size > 0 && [...speakers].every(isPlaceholder))
    throw new InputError(
      `${file}: its speakers would be "${[...speakers].join('" and "')}"; name the column of speakers with --layout-options speaker=NAME`,
    );
}

function warnAboutUnlabelledFakes(file: string, clips: Clip[]): void {
  const marked = clips.filter((clip) => /[/\\](fakes?|spoof(ed)?)[/\\]/i.test(clip.path));
  if (marked.length > 0 && marked.length < clips.length)
    warn(
      `${file}: labels no clip as a fake, so ${marked.length} such as ${marked[0].path} count as genuine`,
    );
}

export function readManifestFile(file: string, options: ManifestOptions = {}): ReadResult {
  const [clips, fakes] = [emptySplits(), emptySplits()];
  const [locate, columns, interned] = [
    audioSourceResolver(file, options.root),
    columnCollector(),
    stringInterner(),
  ];
  const [start, end, duration] = ['start', 'end', 'duration'].map((name) =>
    numberReader(file, name),
  );
  const unknownSplit = (line: number, name: string): Error =>
    lineError(file, line, `the split "${name}" is none of train, valid (or dev) and test`);
  const [timed, speakers] = [[] as Clip[], new Set<string>()];
  let [hasSplits, hasStops, hasIds, mayHaveThousandsDots] = [false, false, false, true];
  let lineWithoutSplit: number | undefined;
  for (const row of manifestRows(file, options)) {
    const { line, cells, others = {} } = row;
    if (cells.split === '') lineWithoutSplit ??= line;
    else hasSplits = true;
    if (hasSplits && lineWithoutSplit !== undefined) throw unknownSplit(lineWithoutSplit, '');
    const split = hasSplits ? parseSplit(cells.split) : 'train';
    if (!split) throw unknownSplit(line, cells.split);
    // SpeechBrain's ids are <speaker>--<session>--<clip>.
    const session = cells.session || (cells.stop && cells.id.split('--').slice(1, -1)[0]);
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
    if (cells.start) clip.startSeconds = start.read(line, cells.start);
    const endCell = cells.end || cells.stop;
    if (endCell) clip.endSeconds = end.read(line, endCell);
    else if (cells.start && cells.duration)
      clip.endSeconds = (clip.startSeconds as number) + duration.read(line, cells.duration);
    // In SpeechBrain, a stop that equals the start means the end of the file.
    if (cells.stop && clip.endSeconds === clip.startSeconds) clip.endSeconds = undefined;
    if (cells.start || endCell) timed.push(clip);
    hasStops ||= !!cells.stop && !cells.end;
    hasIds ||= !!cells.id;
    if (cells.stop) mayHaveThousandsDots &&= /^[1-9]\d{0,2}\.\d{3}$/.test(cells.stop);
    if (isFakeRow(file, row, options.fake))
      clip.fake = {
        method: cells.method || 'Unknown',
        isVocoded: /^vocoder$/i.test(cells.methodType),
      };
    (clip.fake ? fakes : clips)[split].push(clip);
    speakers.add(clip.speaker);
    columns.add(clip, others);
  }
  for (const { check } of [start, end, duration]) check();
  requireSpeakers(file, speakers);
  countFromOne(
    file,
    [clips, fakes].flatMap((kind) => Object.values(kind).flat()),
  );
  if (Object.values(fakes).flat().length === 0)
    warnAboutUnlabelledFakes(file, Object.values(clips).flat());
  if (hasStops && hasIds && mayHaveThousandsDots && !options.unit)
    throw new InputError(
      `${file}: the points in its stops could mark decimals or thousands; write samples without them, or give --layout-options unit=seconds`,
    );
  const unit = options.unit ?? (hasStops ? unitOfStops(file, timed, hasIds) : 'seconds');
  toSeconds(timed, { ...options, unit });
  columns.finish();
  return { clips, fakes, isUnsplit: !hasSplits, read: [file] };
}
