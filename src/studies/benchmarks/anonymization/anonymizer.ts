// Where anonymised speech comes from: a pitch shift, or the user's own files.
import path from 'node:path';
import { shiftPitch } from '../../../audio/augment/pitch-shift.js';
import { abridged, groupBy } from '../../../core/collections.js';
import { InputError } from '../../../core/errors.js';
import { openAudio } from '../../../corpus/loader/audio-cache.js';
import {
  audioFilesIn,
  type AudioSource,
  type Clip,
  utteranceOf,
} from '../../../corpus/manifest.js';
import { nearestByPath, pathParts } from '../../../corpus/nearest-path.js';

export interface Anonymizer {
  description: string;
  /** The file that holds a clip's anonymised version, if it is read from one. */
  anonymizedSource?: (clip: Clip) => AudioSource;
  read: (clip: Clip) => Promise<Float32Array>;
}

export const readClip = async (clip: AudioSource): Promise<Float32Array> =>
  (await openAudio(clip)).read();

export const pitchShifter = (semitones: number): Anonymizer => ({
  description: `pitch ${semitones > 0 ? '+' : ''}${semitones} semitones`,
  read: async (clip) => shiftPitch(await readClip(clip), semitones),
});

/** An anonymised file has its original's name, in any format, or a segment's utterance id. */
export function anonymizerFromFolder(folder: string, clips: Clip[]): Anonymizer {
  const named = groupBy(audioFilesIn(path.resolve(folder)), (file) => pathParts(file)[0]);
  const anonymized = new Map<Clip, AudioSource>();
  const owners = new Map<string, string>();
  const problems: string[] = [];
  for (const clip of clips) {
    const byName = named.get(pathParts(clip.path)[0]);
    const found = nearestByPath(clip.path, byName ?? named.get(utteranceOf(clip)) ?? [], String);
    const [file] = found;
    const owner = owners.get(file) ?? clip.path;
    if (found.length !== 1)
      problems.push(`${clip.path} (${found.length === 0 ? 'none' : `${found.length} would fit`})`);
    else if (file === path.resolve(clip.path)) problems.push(`${clip.path} (only the original)`);
    else if (owner !== clip.path) problems.push(`${clip.path} (shares one with ${owner})`);
    else {
      owners.set(file, owner);
      anonymized.set(clip, byName ? { ...clip, path: file } : { path: file });
    }
  }
  if (problems.length > 0) {
    throw new InputError(
      `${folder}: must hold one anonymised file for each clip, under the same name; not so for ${abridged(problems, 5)}`,
    );
  }
  const anonymizedSource = (clip: Clip): AudioSource => anonymized.get(clip) as AudioSource;
  return {
    description: `audio from ${folder}`,
    anonymizedSource,
    read: (clip) => readClip(anonymizedSource(clip)),
  };
}
