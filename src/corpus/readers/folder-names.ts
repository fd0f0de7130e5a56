// Names of folders that are not those of speakers, and the doubts that they raise.
import { FAKE_WORD, GENUINE_WORD, splitNamed } from '../manifest.js';

const WRAPPER =
  /^((wavs?|flacs?|mp3s?|m4a|aac|ogg|opus|sph|audios?)([-_]?(\d\dk?(hz)?|8k(hz)?|files|data))?(_silence_trimmed)?|clips|data(set)?|corpus|recordings|speakers|speech|sounds|voices|samples|files|raw|mic[-_]?\d)$/i;

/** Such as wav, wav48 or clips. */
export const isWrapper = (name: string): boolean => WRAPPER.test(name);

export const isLabel = (name: string): boolean => FAKE_WORD.test(name) || GENUINE_WORD.test(name);

const GROUP =
  /^((fe)?males?|wom[ae]n|m[ae]n|[mf]|(north|south)([-_]?(east|west))?|east|west|central|(dr|corpus|dataset|region|dialect|accent|group|part|batch|fold|disc|cd|set|split|shard)[-_ ]?\w?\d*|clean|noisy|other|adults?|child(ren)?|(en|de|fr|es|it|pt|nl|pl|ru|zh|ja|ko|ar|hi|tr|sv)([-_][a-z]{2})?|us|uk|english|german|french|spanish|italian|chinese|mandarin|enroll?(ment)?|tts|vc|synthetic|cloned?)$/i;

const SPEAKER = /^(spk|spkr|speaker|talker|subject|person|user|id)[-_ ]?\d+$|^[ps]\d{3,}$/i;

const SESSION =
  /^(session|sess?|day|take|chapter|book|rec|recording|video|call|visit)[-_ ]?\d*$|^\d{4}-?\d\d-?\d\d/i;

/** What was made of the folders of one level. */
export interface Level {
  /** Each with the folders below it and the name of one file, for each folder that holds audio. */
  speakers: Map<string, { below: string[]; file: string }[]>;
}

const mentions = (file: string, name: string): boolean =>
  `-${file.toLowerCase().replace(/[\W_]+/g, '-')}-`.includes(
    `-${name.toLowerCase().replace(/[\W_]+/g, '-')}-`,
  );

/** As people are called, or numbered in short. */
const PERSON = /^(\p{L}+([-_ ]\p{L}+)?|[spmf]\d+)$/iu;

function isBelow({ speakers }: Level): boolean {
  const leaves = [...speakers.values()].flat();
  const inner = leaves.flatMap(({ below }) => below);
  if (inner.length < leaves.length || [...speakers.keys()].every((name) => SPEAKER.test(name)))
    return false;
  if (inner.every((name) => SPEAKER.test(name))) return true;
  // The names of sessions recur from speaker to speaker, or say what they are.
  if (new Set(inner).size < inner.length || inner.some((name) => SESSION.test(name))) return false;
  if (inner.length >= 2 * speakers.size && inner.every((name) => PERSON.test(name))) return true;
  // People who are few seldom have dozens of sessions each, but regions have as many speakers.
  if (speakers.size <= 12 && inner.length >= Math.max(24, 8 * speakers.size)) return true;
  return leaves.every(
    ({ below: [name], file }) =>
      SPEAKER.test(name) || (mentions(file, name) && !/^\d{1,2}$/.test(name)),
  );
}

/** Why these may not be speakers. */
export function doubtAbout(level: Level): string | undefined {
  const names = [...level.speakers.keys()];
  const odd = names.find(
    (name) => isWrapper(name) || isLabel(name) || (splitNamed(name) && /^(train|test)/i.test(name)),
  );
  if (odd) return `"${odd}" does not look like a speaker`;
  if (names.every((name) => splitNamed(name))) return 'the folders look like splits';
  if (names.every((name) => GROUP.test(name))) return 'the folders look like groups of speakers';
  if (namesItsFiles(level)) return undefined;
  if ([...level.speakers.values()].flat().some(({ below }) => below.length > 1))
    return 'there are too many levels of folders';
  return isBelow(level) ? 'the level below looks more like speakers' : undefined;
}

/** Whether each file's name holds its speaker's, which is the best sign of a speaker. */
export const namesItsFiles = ({ speakers }: Level): boolean =>
  [...speakers].every(([name, own]) => own.every(({ file }) => mentions(file, name)));
