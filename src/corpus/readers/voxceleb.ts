// VoxCeleb 1 and 2: id<number>/<video>/<clip>, at any depth. Their "dev" part is for training.
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { listFolder, walkFiles } from '../../io/files.js';
import { audioFilesIn, noClips } from '../manifest.js';
import { readTrialList } from '../trial-list.js';
import type { Reader } from './reader.js';

const SPEAKER = /^id\d{5}$/;
const PART = /^(voxceleb.*|vox\d.*|dev|test|wav|aac)$/i;

function holdsSpeakers(folder: string, depth: number): boolean {
  const { folders } = listFolder(folder);
  return folders.some(
    (name) =>
      SPEAKER.test(name) ||
      (depth > 0 && PART.test(name) && holdsSpeakers(path.join(folder, name), depth - 1)),
  );
}

export const voxceleb: Reader = {
  name: 'voxceleb',
  description: 'VoxCeleb 1 and 2',
  recognises: (folder) =>
    holdsSpeakers(folder, 4) && !listFolder(folder).folders.some((name) => /^train/i.test(name)),
  read: (folder) => {
    // A data root may hold other corpora beside VoxCeleb1 and VoxCeleb2.
    const versions = listFolder(folder).folders.filter((name) => /^vox(celeb|\d)/i.test(name));
    const roots = versions.length > 0 ? versions.map((name) => path.join(folder, name)) : [folder];
    const list = [
      ...listFolder(folder).files.map((name) => path.join(folder, name)),
      ...roots.flatMap((root) => walkFiles(root)),
    ]
      .filter((file) => /^veri_test2?\.txt$/.test(path.basename(file)))
      .sort()
      .at(-1);
    const listed = new Set(
      list
        ? readTrialList(list).flatMap(({ reference, question }) =>
            [reference, question].map((name) => name.split('/')[0]),
          )
        : [],
    );
    const clips = noClips();
    for (const file of roots.flatMap(audioFilesIn)) {
      const parts = path.relative(folder, file).split(path.sep);
      const at = parts.findIndex((name) => SPEAKER.test(name));
      if (at < 0) throw new InputError(`${file}: is in no speaker's folder (id00001 and the like)`);
      const isTest =
        listed.has(parts[at]) ||
        parts.slice(0, at).some((name) => /(^|[-_])test($|[-_])/i.test(name));
      clips[isTest ? 'test' : 'train'].push({
        path: file,
        speaker: parts[at],
        session: parts[at + 1],
        utterance: parts.slice(at).join('_').split('.')[0],
      });
    }
    return { clips, trialFiles: list ? { test: list } : {} };
  },
};
