// Genuine speech from other corpora, which joins a run on a few speakers with fakes.
import path from 'node:path';
import { groupBy } from '../../core/collections.js';
import { note } from '../../core/log.js';
import { Random } from '../../core/random.js';
import { locateDataset, readDataset } from '../../corpus/dataset.js';
import { type Clip, emptySplits, speakersOf } from '../../corpus/manifest.js';
import type { Trial } from '../../corpus/trials/trial-list.js';
import { splitTrials } from '../../evaluation/trials.js';
import type { Recipe } from '../recipe/recipe.js';

const DEFAULT_CLIPS = 1_000;

/** At most `most` clips, shared evenly between the speakers. */
export function balancedSample(clips: Clip[], most: number): Clip[] {
  if (clips.length <= most) return clips;
  const random = new Random('validation');
  const groups = random.sample([...groupBy(clips, ({ speaker }) => speaker).values()]);
  const each = Math.max(2, Math.floor(most / groups.length));
  return groups.flatMap((own) => random.sample(own, each)).slice(0, most);
}

/** Some of each corpus's training clips, and its validation trials. Its test split stays untouched. */
export function joinedSpeech({ deepfake, validation }: Recipe): { clips: Clip[]; trials: Trial[] } {
  const corpora = (deepfake?.genuine ?? []).map((dataset, i) => {
    const whole = { ...readDataset(locateDataset({ dataset })), fakes: emptySplits() };
    const { train, valid } = whole.clips;
    const kept = {
      ...whole,
      clips: { ...whole.clips, valid: balancedSample(valid, validation.maxClips) },
    };
    // Two corpora may give one id to two people.
    const clips = balancedSample(train, deepfake?.genuineClips ?? DEFAULT_CLIPS).map((clip) => ({
      ...clip,
      speaker: `${i + 1}/${clip.speaker}`,
    }));
    note(
      `${path.basename(dataset)} joins with ${clips.length} genuine clips of ${speakersOf(clips).length} speakers`,
    );
    return { clips, trials: splitTrials(whole, kept, 'valid') };
  });
  return {
    clips: corpora.flatMap(({ clips }) => clips),
    trials: corpora.flatMap(({ trials }) => trials),
  };
}
