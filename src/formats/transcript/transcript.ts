// Reads a transcript, and writes it back with the speaker of each cue or word.
import { InputError } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import type { SpeakerTurn } from '../../scoring/diarization-error.js';
import { readExactText } from '../text/text.js';
import type { Cue, SpeakerAt, Timed } from './cue.js';
import { subtitleCues } from './subtitles.js';
import { whisperCues } from './whisper-json.js';

export interface Transcript {
  file: string;
  extension: '.srt' | '.vtt' | '.json';
  text: string;
  cues: Cue[];
}

/** The format is told from the content. */
export function readTranscript(file: string): Transcript {
  const text = readExactText(file);
  const isVtt = /^\s*WEBVTT/i.test(text);
  const extension = /^\s*(\{\s*["}]|\[\s*[{\]])/.test(text) ? '.json' : isVtt ? '.vtt' : '.srt';
  const cues = extension === '.json' ? whisperCues(text, file) : subtitleCues(text, file, isVtt);
  if (cues.length === 0)
    throw new InputError(`${file}: has no text with times; give SRT, WebVTT or Whisper's JSON`);
  return { file, extension, text, cues };
}

/** Who talks most in a stretch, or else nearest to it. `turns` are in the order of their starts. */
function speakerFinder(turns: SpeakerTurn[], recording: Timed): SpeakerAt {
  return ({ start, end }, likely) => {
    if (start > recording.end || end < recording.start) return undefined;
    const seconds = new Map<string, number>();
    let [nearest, gap] = [turns[0].speaker, Infinity];
    for (const turn of turns) {
      const shared = Math.min(end, turn.end) - Math.max(start, turn.start);
      if (shared >= 0) seconds.set(turn.speaker, (seconds.get(turn.speaker) ?? 0) + shared);
      else if (-shared < gap) [nearest, gap] = [turn.speaker, -shared];
      if (turn.start > end) break;
    }
    const rank = ([speaker, time]: [string, number]): number =>
      time + (speaker === likely ? 1e-6 : 0);
    const [best = nearest] = [...seconds].sort((a, b) => rank(b) - rank(a))[0] ?? [];
    return best;
  };
}

/** `recording` is the part of the file that the turns are of. Cues outside it get no speaker. */
export function withSpeakers(
  { file, text, cues }: Transcript,
  turns: SpeakerTurn[],
  recording: Timed,
): string {
  const speakerAt = speakerFinder(turns, recording);
  let outside = 0;
  const insertions = cues.flatMap((cue) => {
    let isInside = false;
    const own = cue((stretch, likely) => {
      const speaker = speakerAt(stretch, likely)?.replace(/\p{Cc}/gu, ' ');
      isInside ||= speaker !== undefined;
      return speaker;
    });
    outside += Number(!isInside);
    return own;
  });
  if (outside > 0)
    warn(
      `${file}: ${outside} of ${cues.length} cues have no speaker, as they lie outside the audio`,
    );
  insertions.sort((a, b) => a.at - b.at);
  const parts = insertions.map((each, i) => text.slice(insertions[i - 1]?.at, each.at) + each.text);
  return parts.join('') + text.slice(insertions.at(-1)?.at);
}
