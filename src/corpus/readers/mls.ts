// Multilingual LibriSpeech: mls_<language>/<split>/audio/<speaker>/<book>/<file>, of one language or several.
import path from 'node:path';
import { isFolder, pathsIn } from '../../host/files.js';
import { readByPattern } from './pattern.js';
import type { Reader } from './reader.js';

const CLIP =
  /^(?:mls_(?<language>[a-z]+)[^/]*\/)?(?<split>train|dev|test)\/audio\/(?<speaker>[^/]+)\/(?<session>[^/]+)\/[^/]+$/;

const hasAudio = (folder: string): boolean =>
  ['train', 'dev', 'test'].some((split) => isFolder(path.join(folder, split, 'audio')));

export const mls: Reader = {
  name: 'mls',
  description: 'Multilingual LibriSpeech',
  recognises: (folder) =>
    pathsIn(folder, 'folders', /^mls_/).some(hasAudio) ||
    (path.basename(folder).startsWith('mls_') && hasAudio(folder)),
  read: (folder) => readByPattern(folder, CLIP, 'is not in <split>/audio/<speaker>/<book>'),
};
