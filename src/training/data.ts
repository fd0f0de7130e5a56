// The checked clips and validation trials that a run uses.
import { createHash } from 'node:crypto';
import { abridged, groupBy } from '../core/collections.js';
import { InputError } from '../core/errors.js';
import { note, warn } from '../core/log.js';
import { Random } from '../core/random.js';
import { readDataset } from '../corpus/dataset.js';
import { requireUsable } from '../corpus/inspect.js';
import type { Loader } from '../corpus/loader.js';
import { type Clip, clipKey, leakingSpeakers, speakersOf } from '../corpus/manifest.js';
import { limitManifest } from '../corpus/splits.js';
import type { RunDescription } from '../scoring/runs.js';
import { drawTrials, hasBothLabels, splitTrials, type Trial } from '../scoring/trials.js';
import type { Recipe } from './recipe.js';

export interface TrainingData {
  clips: Clip[];
  trials: Trial[];
  /** Changes when the clips do, but not when the corpus is moved. */
  fingerprint: string;
}

/** Whole speakers, at random, until there are `most` clips; fewer of each if they are too many. */
function someOf(clips: Clip[], most: number): Clip[] {
  if (clips.length <= most) return clips;
  const random = new Random('validation');
  const groups = random.sample([...groupBy(clips, ({ speaker }) => speaker).values()]);
  const each = Math.max(2, Math.floor(most / groups.length));
  return groups.flatMap((own) => random.sample(own, each)).slice(0, most);
}

const halves = (clip: Clip, seconds: number): Clip[] => {
  const start = clip.startSeconds ?? 0;
  return [0, 1].map((i) => ({
    ...clip,
    startSeconds: start + (i * seconds) / 2,
    endSeconds: start + ((i + 1) * seconds) / 2,
  }));
};

export async function prepareData(
  loader: Loader,
  dataset: NonNullable<RunDescription['dataset']>,
  recipe: Recipe,
): Promise<TrainingData> {
  const whole = readDataset(dataset);
  const { train, valid } = limitManifest(whole, dataset.limits).clips;
  const { seconds } = await requireUsable(loader, train.concat(valid), dataset);
  const secondsOf = (clip: Clip): number => seconds.get(clipKey(clip)) ?? 0;
  const [clips, heldOut] = [train, valid].map((split) => split.filter(secondsOf));
  const speakers = speakersOf(clips).length;
  if (speakers < 2) {
    throw new InputError(
      `${dataset.location}: training needs at least 2 speakers in the train split, and there are ${speakers}`,
    );
  }
  const leaks = leakingSpeakers(whole).map(({ speaker }) => speaker);
  if (leaks.length > 0)
    warn(`speakers in more than one split will flatter the results: ${abridged(leaks)}`);

  let trials = splitTrials(whole, 'valid', someOf(heldOut, recipe.validation.maxClips));
  if (!hasBothLabels(trials)) {
    warn(
      'there are too few speakers to hold any out, so validation and thresholds rest on the training speakers and are optimistic',
    );
    const some = someOf(clips, recipe.validation.maxClips);
    trials = drawTrials(some);
    if (!hasBothLabels(trials))
      trials = drawTrials(some.flatMap((clip) => halves(clip, secondsOf(clip))));
  }
  const hours = clips.reduce((sum, clip) => sum + secondsOf(clip), 0) / 3600;
  note(
    `${dataset.name}: ${speakers} speakers, ${clips.length} clips, ${hours.toFixed(2)} h; ${trials.length} validation trials`,
  );
  const hash = createHash('sha1');
  for (const clip of clips) hash.update(`${clip.speaker}\t${secondsOf(clip)}\n`);
  return { clips, trials, fingerprint: hash.digest('hex') };
}
