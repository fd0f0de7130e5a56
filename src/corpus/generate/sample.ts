// The sample of `init --sample`: synthetic voices and fakes of them, in the BSI layout.
import fs from 'node:fs';
import path from 'node:path';
import { makeFolder, renameWithRetry } from '../../host/files.js';
import { markAsSynthetic } from '../synthetic-marker.js';
import { spoofCorpus } from './spoof/build.js';
import { syntheticClips, writeSyntheticCorpus } from './synthetic.js';

/** Validation has enough speakers and fakes to fit the thresholds and to calibrate the spoof head. */
const SIZE = { speakers: { train: 24, valid: 8, test: 8 }, clipsEach: 4, seconds: 2.4 };
const METHODS = ['harmonic', 'frame-match'];
const SHORT_RUN = { steps: 100, model: { channels: 32 } };

/** Makes `folder`, which must not exist. It appears only once it is complete. */
export async function writeSampleCorpus(folder: string): Promise<void> {
  makeFolder(path.dirname(folder));
  const staging = fs.mkdtempSync(path.join(path.dirname(folder), '.sample-'));
  const [dataset, out] = ['genuine', 'corpus'].map((name) => path.resolve(staging, name));
  try {
    writeSyntheticCorpus(dataset, SIZE);
    await spoofCorpus({ dataset, out, methods: METHODS, fakesPerClip: 1 });
    markAsSynthetic(out, SHORT_RUN);
    renameWithRetry(out, folder);
  } finally {
    fs.rmSync(staging, { recursive: true, force: true });
  }
}

/** Two recordings of one voice that is not in the corpus. */
export const sampleRecordings = (): Float32Array[] => syntheticClips('newcomer', 2, 4);
