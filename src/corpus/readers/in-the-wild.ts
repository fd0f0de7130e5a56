// In-the-Wild: numbered files beside a meta.csv. Published figures are of all of it, so all is test data.
import fs from 'node:fs';
import path from 'node:path';
import { emptySplits } from '../manifest.js';
import { readManifestFile } from './manifest-file.js';
import type { Reader } from './reader.js';

export const inTheWild: Reader = {
  name: 'in-the-wild',
  description: 'In-the-Wild, as test data',
  recognises: (folder) =>
    /in[-_ ]?the[-_ ]?wild/i.test(path.basename(folder)) &&
    fs.existsSync(path.join(folder, 'meta.csv')),
  read: (folder) => {
    const found = readManifestFile(path.join(folder, 'meta.csv'));
    if (!found.isUnsplit) return found;
    return {
      clips: { ...emptySplits(), test: found.clips.train },
      fakes: { ...emptySplits(), test: found.fakes?.train ?? [] },
      read: found.read,
      columnUses: found.columnUses,
    };
  },
};
