import fs from 'node:fs';
import path from 'node:path';
import { writeSyntheticCorpus } from '../../../src/corpus/generate/synthetic.js';
import { walkFiles } from '../../../src/host/files.js';
import { tempFolder } from '../../support/files.js';

/** One second each of `count` generated speakers, as WAV files in memory. */
export function clips(count) {
  const folder = path.join(tempFolder(), 'clips');
  const speakers = { train: count, valid: 0, test: 0 };
  writeSyntheticCorpus(folder, { speakers, clipsEach: 1, seconds: 1 });
  return walkFiles(folder).map((file) => fs.readFileSync(file));
}
