// The BSI deepfake corpus: label files of `<path>,<tag>,<label>` in folders such as Genuine_libritts
// and TTS_libritts/<method>. A label file's own name gives the split, method and vocoder.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { listFolder, pathsIn } from '../../host/files.js';
import { readTable } from '../../formats/text/table.js';
import { forwardSlashes, lineError, listedPath } from '../../formats/text/text.js';
import {
  type Clip,
  type Fake,
  isFakeLabel,
  emptySplits,
  type Split,
  utteranceOf,
} from '../manifest.js';
import type { Reader } from './reader.js';

const PARTS = /^(Genuine|TTS)_(libritts|Thorsten)$|^(VC|Vocoder)_libritts$/i;
const LABEL_FILE = /^labels[-_]BSI[-_](train|valid|test)(?![a-z])(.*)\.txt$/i;

function rootOf(folder: string): string {
  const nested = path.join(folder, 'BSI-Dataset');
  return fs.existsSync(nested) ? nested : folder;
}

/** Parses the `===<type>===<method>===<vocoder>` that ends a label file's name. */
function parseFake(suffix: string): Fake {
  const [, type = '', method = 'Unknown', vocoder = 'Unknown'] = suffix.split('===');
  // A method with no separate vocoder is recorded as its own vocoder.
  return {
    method,
    vocoder: /^novocoder$/i.test(vocoder) ? method : vocoder,
    isVocoded: /^vocoder$/i.test(type),
  };
}

function* labelFiles(
  root: string,
): Generator<{ file: string; split: Split; fake: Fake; isGenuinePart: boolean }> {
  for (const part of listFolder(root).folders.filter((name) => PARTS.test(name))) {
    const top = path.join(root, part);
    for (const folder of [top, ...listFolder(top).folders.map((name) => path.join(top, name))]) {
      for (const name of listFolder(folder).files) {
        const [, split, suffix] = LABEL_FILE.exec(name) ?? [];
        if (split)
          yield {
            file: path.join(folder, name),
            split: split.toLowerCase() as Split,
            fake: parseFake(suffix),
            isGenuinePart: /^genuine/i.test(part),
          };
      }
    }
  }
}

function* readLabels(file: string, fake: Fake, speakers: Map<string, string>): Generator<Clip> {
  const rows = readTable(file, {
    columns: { path: ['path'], label: ['label'] },
    required: ['path', 'label'],
    layouts: [{ order: ['path', null, 'label'] }],
    mayBeEmpty: true,
  });
  for (const { line, cells } of rows) {
    const relative = forwardSlashes(cells.path).replace(/^\/+/, '');
    const speakerName = relative.split('/').at(-2)?.split('_').at(-1)?.normalize();
    if (!speakerName) throw lineError(file, line, `"${cells.path}" is in no speaker's folder`);
    // One string for each speaker, rather than one for each of a million rows.
    const speaker = speakers.get(speakerName) ?? speakerName;
    speakers.set(speaker, speaker);
    const clip = { path: listedPath(path.dirname(file), relative), speaker };
    if (isFakeLabel(file, line, cells.label)) yield { ...clip, fake };
    else {
      // LibriTTS and LibriSpeech name a file <speaker>_<chapter>_... or <speaker>-<chapter>-...
      const utterance = utteranceOf(clip);
      yield {
        ...clip,
        session: utterance.startsWith(speaker)
          ? /^[-_]([^-_]+)[-_]/.exec(utterance.slice(speaker.length))?.[1]
          : undefined,
      };
    }
  }
}

export const bsi: Reader = {
  name: 'bsi',
  description: 'the BSI deepfake corpus',
  recognises: (folder) => listFolder(rootOf(folder)).folders.some((name) => PARTS.test(name)),
  read: (folder, { wantsFakes }) => {
    const [clips, fakes] = [emptySplits(), emptySplits()];
    const speakers = new Map<string, string>();
    const genuine = new Set<string>();
    const files = [...labelFiles(rootOf(folder))];
    if (files.length === 0)
      throw new InputError(
        `${folder}: has no label files (labels_BSI_train_genuine.txt and the like)`,
      );
    for (const { file, split, fake, isGenuinePart } of files) {
      if (!wantsFakes && !isGenuinePart) continue;
      for (const clip of readLabels(file, fake, speakers)) {
        // The list of each method may name the same genuine file again.
        if (clip.fake) fakes[split].push(clip);
        else if (genuine.size < genuine.add(`${split} ${clip.path}`).size) clips[split].push(clip);
      }
    }
    const read = files.map(({ file }) => file);
    const roots = wantsFakes ? undefined : pathsIn(rootOf(folder), 'folders', /^genuine/i);
    return { clips, fakes, read, roots };
  },
};
