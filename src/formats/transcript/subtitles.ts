// The cues of SRT and WebVTT.
import { lineAt, lineError } from '../text/text.js';
import type { Cue, Insertion, Timed } from './cue.js';

const TIME = String.raw`(?:\d+:)?\d+:\d+(?:[.,]\d+)?`;
const TIMING = new RegExp(String.raw`^\s*(${TIME})\s*-+>\s*(${TIME})(?:\s|$)`);
/** A line that is meant as a cue's times, though it may be mistyped. */
const LIKE_TIMING = /^\s*[-\d:.,]+\s*-->|^\s*\d+:\d+:[\d.,:]+\s*[-–—→>]+\s*\d+:\d/;
const WORD_TIME = new RegExp(`<(${TIME})>`, 'g');

const secondsOf = (time: string): number =>
  time.split(':').reduce((sum, part) => 60 * sum + Number(part.replace(',', '.')), 0);

interface CueText extends Timed {
  /** Where its text starts and ends in the file's. */
  from: number;
  to: number;
}

/** SRT has no escapes, so a name must not hold what players take for markup. */
const srtCue =
  (text: string, cue: CueText): Cue =>
  (speakerAt) => {
    const name = speakerAt(cue)?.replace(/[<{]/g, '(').replace(/[>}]/g, ')');
    // A tag that places the cue must stay first.
    const [placement] = /^(\{\\[^}]*\})*/.exec(text.slice(cue.from, cue.to)) ?? [''];
    return name ? [{ at: cue.from + placement.length, text: `[${name}] ` }] : [];
  };

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };

/** A voice tag opens at the cue's start, and at each timed word with which the speaker changes. */
const vttCue =
  (text: string, cue: CueText): Cue =>
  (speakerAt) => {
    const words = [
      { at: cue.from, start: cue.start },
      ...Array.from(text.slice(cue.from, cue.to).matchAll(WORD_TIME), ({ index, 1: time }) => ({
        at: cue.from + index,
        start: secondsOf(time),
      })).filter(({ at }) => at > cue.from),
    ];
    const [main, insertions] = [speakerAt(cue), [] as Insertion[]];
    if (main === undefined) return [];
    let current: string | undefined;
    for (const [i, { at, start }] of words.entries()) {
      const speaker = speakerAt({ start, end: words[i + 1]?.start ?? cue.end }, main) ?? main;
      const tag = `<v ${speaker.replace(/[&<>]/g, (mark) => ENTITIES[mark])}>`;
      if (speaker !== current) insertions.push({ at, text: (current ? '</v>' : '') + tag });
      current = speaker;
    }
    return insertions.length > 1 ? [...insertions, { at: cue.to, text: '</v>' }] : insertions;
  };

export function subtitleCues(text: string, file: string, isVtt: boolean): Cue[] {
  const cues: CueText[] = [];
  let [state, isBlockStart] = ['outside' as 'outside' | 'comment' | 'cue', true];
  for (const { 1: line, index } of text.matchAll(/([^\r\n]*)(?:\r*\n|\r|$)/g)) {
    const [isBlank, cue] = [line.trim() === '', cues[cues.length - 1]];
    const times = TIMING.exec(line)?.slice(1).map(secondsOf);
    if (isVtt && isBlockStart && /^(NOTE|STYLE|REGION)(\s|$)/.test(line)) state = 'comment';
    else if (state === 'comment') state = isBlank ? 'outside' : state;
    else if (times && times[1] >= times[0]) {
      cues.push({ start: times[0], end: times[1], from: 0, to: 0 });
      state = 'cue';
    } else if (times || LIKE_TIMING.test(line)) {
      const cause = times
        ? 'the cue ends before it starts'
        : 'times look like 00:01:02,500 --> 00:01:04,000';
      throw lineError(file, lineAt(text, index), `${cause}: ${line}`);
    } else if (state === 'cue' && !isBlank) {
      // After a blank line, a cue that has no text so far is followed by the next one's number.
      if (isBlockStart && (isVtt || /^\s*\d+\s*$/.test(line))) state = 'outside';
      else [cue.from, cue.to] = [cue.from || index, index + line.length];
    } else if (state === 'cue' && cue.from > 0) state = 'outside';
    isBlockStart = isVtt ? line === '' : isBlank;
  }
  return cues.filter(({ from }) => from > 0).map((cue) => (isVtt ? vttCue : srtCue)(text, cue));
}
