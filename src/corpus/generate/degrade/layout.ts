// The files of a degraded folder, laid out as those of the CASE benchmark are.
import fs from 'node:fs';
import path from 'node:path';
import { SAMPLE_RATE } from '../../../audio/limits.js';
import { groupBy } from '../../../core/collections.js';
import { InputError } from '../../../core/errors.js';
import { listFolder, writeAtomically, writeJson } from '../../../host/files.js';
import { readVersioned } from '../../../formats/text/versioned.js';
import type { Clip } from '../../manifest.js';
import { nameClips } from '../spoof/layout.js';
import type { Trial } from '../../trials/trial-list.js';
import { categoryOf, type Protocol } from './protocols.js';

const STAMP_FILE = 'degrade.json';
const STAMP_VERSION = 1;

export const NOT_COMPARABLE =
  'The audio was degraded by voxmetric, not by the authors of CASE, so results are not comparable with the leaderboard.';

/**
 * The fingerprint of the inputs of `corpus degrade`; undefined if that command did not write the
 * folder.
 */
export const readStamp = (folder: string): { fingerprint?: string } | undefined =>
  readVersioned(path.join(folder, STAMP_FILE), STAMP_VERSION);

/**
 * Stamps the folder with its inputs, so that a run can resume but never mixes its output with
 * another run's.
 */
export function claimFolder(folder: string, fingerprint: string, settings: object): void {
  const isEmpty = !fs.existsSync(folder) || Object.values(listFolder(folder)).flat().length === 0;
  if (!isEmpty && readStamp(folder)?.fingerprint !== fingerprint) {
    throw new InputError(
      `${folder}: already holds other files, or audio degraded from other clips or settings; choose another --out`,
    );
  }
  writeJson(path.join(folder, STAMP_FILE), { version: STAMP_VERSION, fingerprint, ...settings });
}

/** Where a clip is in a protocol's folder, relative to the root. */
export type Locate = (clip: Clip, folder: string) => string;

export function locator(set: string, clips: Clip[]): Locate {
  const paths = new Map<Clip, string>();
  for (const [speaker, group] of groupBy(nameClips(clips), ([, name]) => name.speaker)) {
    for (const [i, [clip]] of group.entries())
      paths.set(clip, `${speaker}/utt_${String(i).padStart(4, '0')}.wav`);
  }
  return (clip, folder) => `${set}/${folder}/${paths.get(clip)}`;
}

export function writeLists(
  root: string,
  protocols: Protocol[],
  trials: Trial[],
  locate: Locate,
): void {
  for (const { name, folder } of protocols) {
    const lines = trials.map(
      ({ label, reference, question }) =>
        `${Number(label === 'target')} ${locate(reference, 'clean')} ${locate(question, folder)}\n`,
    );
    writeAtomically(path.join(root, 'trials', `${name}.txt`), lines.join(''));
  }
  const categories = groupBy(protocols, ({ name }) => categoryOf(name));
  writeJson(path.join(root, 'manifest.json'), {
    name: 'CASE-style',
    version: '1.0.0',
    note: NOT_COMPARABLE,
    sample_rate: SAMPLE_RATE,
    protocols: Object.fromEntries(
      protocols.map(({ name, folder }) => [
        name,
        {
          description: `clean against ${folder}`,
          category: categoryOf(name),
          trials: trials.length,
        },
      ]),
    ),
    categories: Object.fromEntries(
      Array.from(categories, ([name, group]) => [name, { n_protocols: group.length }]),
    ),
  });
}
