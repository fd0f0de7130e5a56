// VoxCeleb 1 and 2: id<number>/<video>/<clip>, at any depth. Their "dev" part is for training.
import path from 'node:path';
import { InputError } from '../../core/errors.js';
import { eachFile, listFolder, pathsIn } from '../../host/files.js';
import { type Clip, mayBeAudio, emptySplits } from '../manifest.js';
import { stringInterner } from './columns.js';
import type { Reader } from './reader.js';

const SPEAKER = /^id\d{5}$/;
const VERSION = /^vox(celeb|\d)/i;
const PART = /^(voxceleb.*|vox\d.*|dev|test|wav|aac)$/i;

function holdsSpeakers(folder: string, depth: number): boolean {
  const { folders } = listFolder(folder);
  return folders.some(
    (name) =>
      SPEAKER.test(name) ||
      (depth > 0 && PART.test(name) && holdsSpeakers(path.join(folder, name), depth - 1)),
  );
}

/** A data root may hold other corpora beside VoxCeleb1 and VoxCeleb2. */
function rootsOf(folder: string): string[] {
  if (pathsIn(folder, 'folders', VERSION).length === 0) return [folder];
  return pathsIn(folder, 'folders').filter((each) => {
    const name = path.basename(each);
    return VERSION.test(name) || SPEAKER.test(name) || (PART.test(name) && holdsSpeakers(each, 3));
  });
}

export const voxceleb: Reader = {
  name: 'voxceleb',
  description: 'VoxCeleb 1 and 2',
  recognises: (folder) =>
    holdsSpeakers(folder, 4) && !listFolder(folder).folders.some((name) => /^train/i.test(name)),
  read: (folder) => {
    const [roots, interned] = [rootsOf(folder), stringInterner()];
    const [all, testSpeakers, listFolders] = [[] as Clip[], new Set<string>(), new Set<string>()];
    for (const root of roots) {
      for (const file of eachFile(root)) {
        if (/^(veri|list)_test.*\.txt$/.test(path.basename(file)))
          listFolders.add(path.dirname(file));
        if (!mayBeAudio(file)) continue;
        const parts = file.slice(path.join(folder, '/').length).split(path.sep);
        const at = parts.findIndex((name) => SPEAKER.test(name));
        if (at < 0)
          throw new InputError(`${file}: is in no speaker's folder (id00001 and the like)`);
        const speaker = interned(parts[at]);
        if (parts.slice(0, at).some((name) => /(^|[-_])test($|[-_])/i.test(name)))
          testSpeakers.add(speaker);
        const utterance = parts.slice(at).join('_').split('.')[0];
        all.push({ path: file, speaker, session: interned(parts[at + 1]), utterance });
      }
    }
    const others = pathsIn(folder, 'folders', /^(?!meta|lists?$|trials$|txt$|validation_sets$)/i);
    const cause = 'is not part of VoxCeleb';
    return {
      clips: {
        ...emptySplits(),
        train: all.filter(({ speaker }) => !testSpeakers.has(speaker)),
        test: all.filter(({ speaker }) => testSpeakers.has(speaker)),
      },
      listFolders: Array.from(listFolders, (each) => ({ folder: each, split: 'test' })),
      // Every audio file under the roots is a clip, so there is no unlisted audio to search for.
      roots: [],
      skipped: others
        .filter((each) => roots[0] !== folder && !roots.includes(each))
        .map((each) => ({ path: each, cause })),
      copyKey: ({ utterance }) => utterance as string,
    };
  },
};
