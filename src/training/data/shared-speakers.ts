// Speakers whose recordings are in two of a run's data sets, as where one was made from the other.
import { abridged, groupBy } from '../../core/collections.js';
import { warn } from '../../core/log.js';
import type { Clip, Manifest } from '../../corpus/manifest.js';
import { recogniser, speakerDigests } from '../../corpus/seen-speakers.js';

/** Every training speaker is looked up, so only by the clips that are sure to have a digest. */
const LOOKED_UP_IN_TRAINING = 2;

/** Leaves out of each validation split those whom another data set trains on. */
export function withoutSharedSpeakers(manifests: Manifest[]): Manifest[] {
  if (manifests.length === 1) return manifests;
  const digests = manifests.map(({ clips, location }) => speakerDigests(clips.train, location));
  return manifests.map((manifest, i) => {
    const { location, clips, fakes } = manifest;
    const among = (own: Clip[], train: string[], count?: number): string[] => {
      const seenIn = recogniser({ train, valid: [] });
      const groups = [...groupBy(own, ({ speaker }) => speaker)];
      return groups.flatMap(([speaker, each]) => (seenIn(each.slice(0, count)) ? speaker : []));
    };
    const twice = among(clips.train, digests.slice(0, i).flat(), LOOKED_UP_IN_TRAINING);
    if (twice.length > 0)
      warn(
        `${location}: an earlier --dataset has the same recordings of ${abridged(twice)}, so each is trained on as two people`,
      );
    const leaked = new Set(among(clips.valid, digests.toSpliced(i, 1).flat()));
    if (leaked.size === 0) return manifest;
    warn(
      `${location}: another --dataset trains on ${abridged([...leaked])}, so they are left out of validation`,
    );
    const kept = (own: Clip[]): Clip[] => own.filter(({ speaker }) => !leaked.has(speaker));
    return {
      ...manifest,
      clips: { ...clips, valid: kept(clips.valid) },
      fakes: { ...fakes, valid: kept(fakes.valid) },
    };
  });
}
