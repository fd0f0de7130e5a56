// A folder for each speaker, with or without a folder for each split above them. This covers
// LibriSpeech and LibriTTS, which are <split>-<part>/<speaker>/<chapter>/<file>.
import path from 'node:path';
import { abridged } from '../../core/collections.js';
import { warn } from '../../core/log.js';
import { listFolder } from '../../io/files.js';
import { audioFilesIn, type Clip, noClips, splitNamed } from '../manifest.js';
import type { Reader } from './reader.js';

function speakerClips(folder: string): Clip[] {
  const loose: string[] = [];
  const clips = audioFilesIn(folder).flatMap((file) => {
    const [speaker, ...below] = path.relative(folder, file).split(path.sep);
    if (below.length === 0) loose.push(speaker);
    return below.length === 0
      ? []
      : [
          {
            path: file,
            speaker: speaker.normalize(),
            session: below.length > 1 ? below[0] : undefined,
          },
        ];
  });
  if (loose.length > 0)
    warn(`${folder}: left out, being in no speaker's folder: ${abridged(loose)}`);
  return clips;
}

export const speakerFolders: Reader = {
  name: 'speakers',
  description: 'a folder for each speaker',
  recognises: (folder) => listFolder(folder).folders.length > 0,
  read: (folder) => ({ clips: { ...noClips(), train: speakerClips(folder) }, isUnsplit: true }),
};

export const splitFolders: Reader = {
  name: 'splits',
  description: 'a folder for each split, then for each speaker',
  // A speaker called Dev or Val has files in the folder; a split has only more folders.
  recognises: (folder) => {
    const { folders } = listFolder(folder);
    const splits = folders.filter(
      (name) => splitNamed(name) && listFolder(path.join(folder, name)).folders.length > 0,
    );
    return (
      splits.length > 0 &&
      (splits.length >= folders.length / 2 || splits.some((name) => splitNamed(name) === 'train'))
    );
  },
  read: (folder) => {
    const clips = noClips();
    for (const name of listFolder(folder).folders) {
      const split = splitNamed(name);
      if (split) clips[split] = clips[split].concat(speakerClips(path.join(folder, name)));
      else
        warn(
          `${path.join(folder, name)}: left out, as its name starts with none of train, dev, valid and test`,
        );
    }
    return { clips };
  },
};
