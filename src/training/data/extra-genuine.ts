// Extra genuine speech from other corpora, for a run whose data set has fakes of only a few speakers.
import path from 'node:path';
import { groupBy } from '../../core/collections.js';
import { note } from '../../core/log.js';
import { Random } from '../../core/random.js';
import { locateDataset, readDataset } from '../../corpus/dataset.js';
import { type Clip, emptySplits, speakersOf } from '../../corpus/manifest.js';
import type { Trial } from '../../corpus/trials/trial-list.js';
import { splitTrials } from '../../evaluation/trials.js';
import type { Recipe } from '../recipe/recipe.js';

/** At most `maxClips` clips, shared evenly between the speakers. */
export function balancedSample(clips: Clip[], maxClips: number): Clip[] {
  if (clips.length <= maxClips) return clips;
  const random = new Random('validation');
  const groups = random.sample([...groupBy(clips, ({ speaker }) => speaker).values()]);
  const each = Math.max(2, Math.floor(maxClips / groups.length));
  return groups.flatMap((own) => random.sample(own, each)).slice(0, maxClips);
}

/** Some of each corpus's training clips, and its validation trials. Its test split stays untouched. */
export function extraGenuineSpeech({ deepfake, validation }: Recipe): {
  clips: Clip[];
  trials: Trial[];
} {
  if (!deepfake) return { clips: [], trials: [] };
  const corpora = deepfake.genuine.map((dataset, i) => {
    const manifest = { ...readDataset(locateDataset({ dataset })), fakes: emptySplits() };
    const { train, valid } = manifest.clips;
    const kept = {
      ...manifest,
      clips: { ...manifest.clips, valid: balancedSample(valid, validation.maxClips) },
    };
    // Two corpora may give one id to two people.
    const clips = balancedSample(train, deepfake.genuineClips).map((clip) => ({
      ...clip,
      speaker: `${i + 1}/${clip.speaker}`,
    }));
    note(
      `${path.basename(dataset)} joins with ${clips.length} genuine clips of ${speakersOf(clips).length} speakers`,
    );
    return { clips, trials: splitTrials(manifest, kept, 'valid') };
  });
  return {
    clips: corpora.flatMap(({ clips }) => clips),
    trials: corpora.flatMap(({ trials }) => trials),
  };
}
