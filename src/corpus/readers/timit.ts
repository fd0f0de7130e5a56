// TIMIT: <TRAIN or TEST>/<dialect region>/<sex and speaker>/<sentence>.WAV, in either case.
import { pathsIn } from '../../host/files.js';
import { readByPattern } from './pattern.js';
import type { Reader } from './reader.js';

const CLIP =
  /^(?:(?<split>train|test)\/)?(?<dialect>dr\d)\/(?<speaker>(?<gender>[fm])[^/]+)\/[^/]+$/i;

export const timit: Reader = {
  name: 'timit',
  description: 'TIMIT',
  recognises: (folder) =>
    [folder, ...pathsIn(folder, 'folders', /^(train|test)$/i)]
      .flatMap((place) => pathsIn(place, 'folders', /^dr\d$/i))
      .some((region) => pathsIn(region, 'folders', /^[fm][a-z\d]{3}\d$/i).length > 0),
  read: (folder) => readByPattern(folder, CLIP, "is in no speaker's folder, such as DR1/FCJF0"),
};
