// A corpus of genuine clips and fakes that does not say who speaks. It serves a spoof detector alone.
import path from 'node:path';
import { InputError } from '../core/errors.js';
import { note } from '../core/log.js';
import { type Clip, clipKey, type Manifest } from './manifest.js';

const PREFIX = '(unlabelled) ';

export const isUnlabelled = ({ speaker }: Clip): boolean => speaker.startsWith(PREFIX);

export const lacksSpeakers = ({ clips }: Pick<Manifest, 'clips'>): boolean =>
  Object.values(clips).some(([first]) => first && isUnlabelled(first));

/**
 * Where a reader left every speaker empty, gives each clip an id of its own, so that no two are
 * taken for one person. The id does not change when the corpus in `folder` is moved.
 */
export function nameUnlabelled(manifest: Manifest, folder: string, wantsFakes?: boolean): void {
  const [clips, fakes] = [manifest.clips, manifest.fakes].map((kind) => Object.values(kind));
  if (![...clips, ...fakes].every((split) => split.every(({ speaker }) => speaker === ''))) return;
  const remedy = 'name them with --layout-options speaker=COLUMN or --path-pattern';
  if (!wantsFakes || fakes.every(({ length }) => length === 0))
    throw new InputError(
      `${manifest.location}: does not say who speaks, which only a corpus with fakes may leave out; ${remedy}`,
    );
  note(
    `${manifest.location}: has no speakers, so it serves only to detect fakes; if it has, ${remedy}`,
  );
  for (const clip of [...clips, ...fakes].flat())
    clip.speaker = PREFIX + path.relative(folder, clipKey(clip)).replaceAll(path.sep, ' ');
}
