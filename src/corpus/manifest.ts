// The one description of a corpus that every reader produces.
import path from 'node:path';
import { InputError } from '../core/errors.js';
import { walkFiles } from '../host/files.js';
import { lineError } from '../formats/text/text.js';

export const SPLITS = ['train', 'valid', 'test'] as const;
export type Split = (typeof SPLITS)[number];

/** A file, or a segment of it. */
export interface AudioSource {
  path: string;
  startSeconds?: number;
  endSeconds?: number;
  /** Counted from 1. Without it, the channels are mixed. */
  channel?: number;
  /** For a segment: the list and the line that give its times. */
  listedIn?: string;
  line?: number;
  /** For a file in the cache: the shard that it was unpacked from, and the SHA-1 of its bytes. */
  packed?: { shard: string; digest: string };
}

export interface Fake {
  method: string;
  vocoder?: string;
  /** Genuine speech that only went through a vocoder. */
  isVocoded: boolean;
}

export interface Clip extends AudioSource {
  /** For a fake, the speaker who is imitated. */
  speaker: string;
  /** Clips of one session (a chapter, a video) share their recording conditions. */
  session?: string;
  /** Its id in trial lists, where that is not the file's name. */
  utterance?: string;
  /** Another id that a trial list may use for the clip. */
  alias?: string;
  fake?: Fake;
  /** The clip enrols its speaker for the corpus's trials. */
  isEnrolment?: boolean;
  /** Among several data sets, which one it is of. */
  datasetIndex?: number;
  /** The clip's other manifest columns, such as `corpus` or `gender`, by lower-case name. */
  columns?: Readonly<Record<string, string>>;
}

export interface Manifest {
  /** The folder or file that it was read from. */
  location: string;
  /** Genuine speech. */
  clips: Record<Split, Clip[]>;
  fakes: Record<Split, Clip[]>;
  /** Trial lists that come with the corpus. */
  trialFiles: Partial<Record<Split, string>>;
  /** The splits that the corpus lacks, and that were drawn from its training speakers. */
  drawn?: Split[];
  /** The name of the reader that was used. */
  layout?: string;
  /** The files of the corpus that were left out, by cause. */
  unused?: Unused[];
  columnUses?: ColumnUse[];
}

/** How a column of a manifest was taken. */
export interface ColumnUse {
  file: string;
  column: string;
  use: string;
}

export interface Unused {
  cause: string;
  count: number;
  /** Files and folders; only the first ones, if there are very many. */
  paths: string[];
}

export const emptySplits = (): Record<Split, Clip[]> => ({ train: [], valid: [], test: [] });

/** A fake has the id of the utterance that it was made from, so ids are not unique. */
export const utteranceOf = (clip: Clip): string =>
  clip.utterance ?? path.basename(clip.path).split('.')[0];

export const FAKE_WORD = /^(spoof(ed)?|fakes?|deepfakes?)$/i;
export const GENUINE_WORD = /^(bona[-_ ]?fide|genuine|real)$/i;

/** Parses a genuine/fake label. Any other word is an error, never genuine by default. */
export function isFakeLabel(file: string, line: number, label: string): boolean {
  if (FAKE_WORD.test(label)) return true;
  if (GENUINE_WORD.test(label)) return false;
  throw lineError(file, line, `the label "${label}" is none of bonafide, genuine, spoof and fake`);
}

export const speakersOf = (clips: Clip[]): string[] =>
  [...new Set(clips.map(({ speaker }) => speaker))].sort();

/** Identifies a clip. Names alone do not: two folders may hold the same file name. */
export function clipKey({ path, startSeconds, endSeconds, channel }: AudioSource): string {
  const source = channel === undefined ? path : `${path}#channel${channel}`;
  return startSeconds === undefined && endSeconds === undefined
    ? source
    : `${source}#${startSeconds ?? 0}-${endSeconds ?? 'end'}`;
}

/** The split that a name such as `train-clean-100`, `dev` or `Test` stands for. */
export function parseSplit(name: string): Split | undefined {
  const word = name.toLowerCase().split(/[-_. ]/)[0];
  if (/^train(ing)?$/.test(word)) return 'train';
  if (/^(dev|development|val|valid|validation)$/.test(word)) return 'valid';
  return /^(test|testing|eval|evaluation)$/.test(word) ? 'test' : undefined;
}

/** The split that any word of a name stands for, as in `voxceleb1_test` or `trials-dev.txt`. */
export const findSplitIn = (name: string): Split | undefined =>
  name
    .split(/[^a-z]+/i)
    .map(parseSplit)
    .find(Boolean);

const AUDIO =
  /\.(wave?|flac|mp[34]|m4a|aac|og[ag]|opus|webm|aif[fc]?|sph|wv[12]|nist|wma|amr|gsm|au|caf)$/i;

/** Whether the name alone says that it is audio. */
export const isAudioName = (file: string): boolean => AUDIO.test(file);

const NOT_AUDIO =
  /(\.(txt|tsv|csv|json|jsonl|md|ya?ml|xml|html?|pdf|png|jpe?g|lab|log|ini|db|textgrid|npy|zip|gz|tgz|tar|py|sh|pl|ipynb|lst|list|scp|ark|map|trn|trl|kaldi|pairs|trials|rttm|ctm|stm|phn|wrd|docx?|xlsx?|npz|pkl|parquet|md5)|^(readme|licen[cs]e|copying|trials\w*|utt2\w+|spk2\w+))$/i;

/**
 * Audio may have any name, so this rules out only the names of transcripts, tables and the like.
 */
export const mayBeAudio = (file: string): boolean => !NOT_AUDIO.test(path.basename(file));

export const audioFilesIn = (folder: string): string[] => walkFiles(folder).filter(mayBeAudio);

export function validateManifest(manifest: Manifest): Manifest {
  if (SPLITS.every((split) => manifest.clips[split].length === 0)) {
    throw new InputError(`${manifest.location}: no audio files were found`);
  }
  for (const split of SPLITS) {
    const clips = manifest.clips[split].concat(manifest.fakes[split]);
    // At a million clips, a set would take several times the memory of a sorted list.
    const duplicate = clips
      .map(clipKey)
      .sort()
      .find((key, i, keys) => key === keys[i + 1]);
    if (duplicate)
      throw new InputError(`${manifest.location}: ${duplicate} is listed twice in ${split}`);
    for (const clip of clips) {
      if (
        (clip.startSeconds ?? 0) < 0 ||
        (clip.endSeconds ?? Infinity) <= (clip.startSeconds ?? 0)
      ) {
        throw new InputError(
          `${manifest.location}: the segment ${clipKey(clip)} must start at 0 or later and end after that`,
        );
      }
    }
  }
  return manifest;
}

/** Speakers who are in more than one split. */
export function leakingSpeakers({
  clips,
  fakes,
}: Manifest): { speaker: string; splits: Split[] }[] {
  const found = new Map<string, Split[]>();
  for (const split of SPLITS) {
    for (const speaker of speakersOf(clips[split].concat(fakes[split])))
      found.set(speaker, [...(found.get(speaker) ?? []), split]);
  }
  return [...found]
    .filter(([, splits]) => splits.length > 1)
    .map(([speaker, splits]) => ({ speaker, splits }));
}

export const methodsOf = (fakes: Clip[]): string[] =>
  [...new Set(fakes.map(({ fake }) => fake?.method as string))].sort();
