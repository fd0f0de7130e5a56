// Heuristics for whether the folders of one level are speakers, or splits, labels, formats or
// groups.
import { FAKE_WORD, GENUINE_WORD, parseSplit } from '../manifest.js';

const WRAPPER =
  /^((wavs?|flacs?|mp3s?|m4a|aac|ogg|opus|sph|audios?)([-_]?(\d\dk?(hz)?|8k(hz)?|files|data))?(_silence_trimmed)?|clips|data(set)?|corpus|recordings|speakers|speech|sounds|voices|samples|files|raw|mic[-_]?\d)$/i;

/** Whether a folder only wraps the audio, as wav, wav48 and clips do. */
export const isWrapper = (name: string): boolean => WRAPPER.test(name);

export const isLabel = (name: string): boolean => FAKE_WORD.test(name) || GENUINE_WORD.test(name);

const GROUP =
  /^((fe)?males?|wom[ae]n|m[ae]n|[mf]|(north|south)([-_]?(east|west))?|east|west|central|(dr|corpus|dataset|region|dialect|accent|group|part|batch|fold|disc|cd|set|split|shard)[-_ ]?\w?\d*|clean|noisy|other|adults?|child(ren)?|(en|de|fr|es|it|pt|nl|pl|ru|zh|ja|ko|ar|hi|tr|sv)([-_][a-z]{2})?|us|uk|english|german|french|spanish|italian|chinese|mandarin|enroll?(ment)?|tts|vc|synthetic|cloned?)$/i;

const SPEAKER = /^(spk|spkr|speaker|talker|subject|person|user|id)[-_ ]?\d+$|^[ps]\d{3,}$/i;

const SESSION =
  /^(session|sess?|day|take|chapter|book|rec|recording|video|call|visit)[-_ ]?\d*$|^\d{4}-?\d\d-?\d\d/i;

/** The folders of one level, taken as speakers. */
export interface FolderLevel {
  /**
   * For each of a speaker's folders that holds audio: its path below the speaker, and the name of
   * one file.
   */
  speakers: Map<string, { below: string[]; file: string }[]>;
}

const containsName = (file: string, name: string): boolean =>
  `-${file.toLowerCase().replace(/[\W_]+/g, '-')}-`.includes(
    `-${name.toLowerCase().replace(/[\W_]+/g, '-')}-`,
  );

/** A personal name, or a short id such as `s12`. */
const PERSON = /^(\p{L}+([-_ ]\p{L}+)?|[spmf]\d+)$/iu;

function speakersAreDeeper({ speakers }: FolderLevel): boolean {
  const leaves = [...speakers.values()].flat();
  const inner = leaves.flatMap(({ below }) => below);
  if (inner.length < leaves.length || [...speakers.keys()].every((name) => SPEAKER.test(name)))
    return false;
  if (inner.every((name) => SPEAKER.test(name))) return true;
  // Session names recur from speaker to speaker, or contain a word such as "session".
  if (new Set(inner).size < inner.length || inner.some((name) => SESSION.test(name))) return false;
  if (inner.length >= 2 * speakers.size && inner.every((name) => PERSON.test(name))) return true;
  // A few folders with dozens of subfolders each are more likely regions with speakers than
  // speakers with sessions.
  if (speakers.size <= 12 && inner.length >= Math.max(24, 8 * speakers.size)) return true;
  return leaves.every(
    ({ below: [name], file }) =>
      SPEAKER.test(name) || (containsName(file, name) && !/^\d{1,2}$/.test(name)),
  );
}

/** The reason why the folders of this level may not be speakers, if there is one. */
export function whyNotSpeakers(level: FolderLevel): string | undefined {
  const names = [...level.speakers.keys()];
  const suspect = names.find(
    (name) => isWrapper(name) || isLabel(name) || (parseSplit(name) && /^(train|test)/i.test(name)),
  );
  if (suspect) return `"${suspect}" does not look like a speaker`;
  if (names.every((name) => parseSplit(name))) return 'the folders look like splits';
  if (names.every((name) => GROUP.test(name))) return 'the folders look like groups of speakers';
  if (filesNameSpeakers(level)) return undefined;
  if ([...level.speakers.values()].flat().some(({ below }) => below.length > 1))
    return 'there are too many levels of folders';
  return speakersAreDeeper(level) ? 'the level below looks more like speakers' : undefined;
}

/**
 * Whether every file name contains its speaker's name, which is the best evidence that the folders
 * are speakers.
 */
export const filesNameSpeakers = ({ speakers }: FolderLevel): boolean =>
  [...speakers].every(([name, leaves]) => leaves.every(({ file }) => containsName(file, name)));
