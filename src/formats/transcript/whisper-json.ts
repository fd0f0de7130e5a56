// Whisper's JSON, as OpenAI's program and API, WhisperX, Transformers and whisper.cpp write it.
import { lineAt, lineError, readJson } from '../text/text.js';
import type { Cue, Insertion, SpeakerAt, Timed } from './cue.js';

type Entry = Record<string, unknown>;

const LISTS = ['segments', 'chunks', 'transcription', 'words', 'word_segments', 'tokens'];

/** Keys that are added before parsing: where an object starts, and where its "speaker" does. */
const [START, SPEAKER] = ['\0start', '\0speaker'];

function withPositions(text: string): unknown {
  const marked = text.replace(
    /("speaker"\s*:)|"[^"\\]*(?:\\.[^"\\]*)*"|\{(?!\s*\})/g,
    (token, key: string | undefined, at: number) => {
      if (token === '{') return `{${JSON.stringify(START)}:${at + 1},`;
      return key ? `${JSON.stringify(SPEAKER)}:${at + 1},${key}` : token;
    },
  );
  return JSON.parse(marked);
}

const entriesIn = (value: unknown): Entry[] =>
  (Array.isArray(value) ? value : LISTS.flatMap((key) => (value as Entry)[key])).filter(
    (each) => typeof each === 'object' && each !== null && START in each,
  );

/** A missing end is left to the end of the recording. */
function timeOf({ start, end, timestamp, offsets }: Entry): Timed | undefined {
  const { from, to } = (offsets ?? {}) as { from: number; to: number };
  const times = Array.isArray(timestamp)
    ? timestamp
    : offsets
      ? [from / 1000, to / 1000]
      : [start, end];
  const [first, last] = [times[0], times[1] ?? Infinity].map((time) => Number(String(time) || NaN));
  return Number.isNaN(first + last) ? undefined : { start: first, end: Math.max(first, last) };
}

export function whisperCues(text: string, file: string): Cue[] {
  readJson(file, text);

  /** A speaker that the entry had stays, as `previous_speaker`. */
  function label(entry: Entry, speakerAt: SpeakerAt, outer?: string): Insertion[] {
    const time = timeOf(entry);
    const speaker = time ? speakerAt(time, outer) : outer;
    const inner = entriesIn(entry).flatMap((word) => label(word, speakerAt, speaker));
    if (speaker === undefined || speaker === entry.speaker) return inner;
    const at = entry[START] as number;
    const [indent] = /^\s*/.exec(text.slice(at, at + 99)) ?? [];
    const insertions = [
      { at, text: `${indent}"speaker": ${JSON.stringify(speaker)},${indent ? '' : ' '}` },
    ];
    let prefix = 'previous_';
    while (`${prefix}speaker` in entry) prefix += 'previous_';
    if (SPEAKER in entry) insertions.push({ at: entry[SPEAKER] as number, text: prefix });
    return [...insertions, ...inner];
  }

  const entries = entriesIn(withPositions(text));
  const untimed = entries.find((entry) => !timeOf(entry) && !('word' in entry));
  if (untimed)
    throw lineError(
      file,
      lineAt(text, untimed[START] as number),
      'this segment has no start and end in seconds',
    );
  return entries.map((entry) => (speakerAt) => label(entry, speakerAt));
}
