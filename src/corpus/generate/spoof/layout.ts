// Names, paths and label files of a corpus in the BSI layout. See ../readers/bsi.ts.
import path from 'node:path';
import { writeAtomically } from '../../../host/files.js';
import { type Clip, type Split, utteranceOf } from '../../manifest.js';
import type { Method } from './make.js';

const GENUINE = 'Genuine_libritts';

export interface Name {
  speaker: string;
  utterance: string;
}

/** `wanted`, or `wanted-2` and so on. Case is ignored, as some file systems do. */
function unique(wanted: string, taken: Set<string>): string {
  let name = wanted;
  for (let n = 2; taken.has(name.toLowerCase()); n++) name = `${wanted}-${n}`;
  taken.add(name.toLowerCase());
  return name;
}

/**
 * Names that are valid in the layout: a speaker has no underscore, and an utterance has no dot and
 * starts with its speaker and session.
 */
export function nameClips(clips: Clip[]): Map<Clip, Name> {
  const sanitise = (text: string, replacement: string): string =>
    text.replace(/[^\p{L}\p{N}]+/gu, replacement);
  const speakers = new Map<string, string>();
  const [takenSpeakers, takenUtterances] = [new Set<string>(), new Set<string>()];
  const named = clips.map((clip): [Clip, Name] => {
    const speaker =
      speakers.get(clip.speaker) ?? unique(sanitise(clip.speaker, '-'), takenSpeakers);
    speakers.set(clip.speaker, speaker);
    const session = sanitise(path.basename(clip.session ?? '0'), '') || '0';
    const stem = utteranceOf(clip).replace(/[^\p{L}\p{N}_-]+/gu, '-');
    const hasPrefix = ['-', '_'].some((separator) =>
      stem.startsWith(speaker + separator + session + separator),
    );
    return [
      clip,
      {
        speaker,
        utterance: unique(hasPrefix ? stem : `${speaker}_${session}_${stem}`, takenUtterances),
      },
    ];
  });
  return new Map(named);
}

/** An audio file and the line that lists it. Paths are relative to the corpus. */
export interface Entry {
  file: string;
  labelFile: string;
  line: string;
}

function entry(folder: string, labelFile: string, audio: string, label: string): Entry {
  return {
    file: `${folder}/${audio}`,
    labelFile: `${folder}/${labelFile}`,
    line: `${audio},libritts,${label}`,
  };
}

export const genuineEntry = (split: Split, { speaker, utterance }: Name): Entry =>
  entry(
    GENUINE,
    `labels_BSI_${split}_genuine.txt`,
    `${split}/${speaker}/${utterance}.wav`,
    'bonafide',
  );

/** `source` is the speaker whose words a conversion starts from. */
export function fakeEntry(
  split: Split,
  { speaker, utterance }: Name,
  { name, type }: Method,
  source: string,
): Entry {
  const vocoder = type === 'Vocoder' ? name : 'novocoder';
  const labelFile = `labels-BSI-${split}===${type}===${name}===${vocoder}.txt`;
  const audio = `${vocoder}/${type === 'VC' ? `${source}__` : ''}${speaker}/${utterance}.wav`;
  return type === 'Vocoder'
    ? entry('Vocoder_libritts', labelFile, audio, 'spoof')
    : entry(`${type}_libritts/${name}`, labelFile, `wavs/${audio}`, 'spoof');
}

export function writeLabels(corpus: string, lists: Map<string, Entry[]>): void {
  for (const [labelFile, entries] of lists) {
    writeAtomically(path.join(corpus, labelFile), entries.map(({ line }) => `${line}\n`).join(''));
  }
}
