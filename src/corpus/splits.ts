// Holds out speakers for missing splits, and limits the size of a corpus.
import { groupBy, mapValues } from '../core/collections.js';
import { warn } from '../core/log.js';
import { Random } from '../core/random.js';
import type { Limits, SplitLimits } from '../store/dataset-ref.js';
import { type Clip, type Manifest, speakersOf, type Split } from './manifest.js';
import { lacksSpeakers } from './no-speakers.js';

const HELD_OUT_FRACTION = 0.1;
const MAX_HELD_OUT_SPEAKERS = 100;

/** Without speakers, a tenth of the genuine clips and a tenth of the fakes are drawn instead. */
function holdOutClips(manifest: Manifest, wanted: Split[], seed: number): Manifest {
  const kinds = [{ ...manifest.clips }, { ...manifest.fakes }];
  const canDraw = kinds.every(({ train }) => train.length > wanted.length);
  const drawn = wanted.filter((split) => canDraw && manifest.clips[split].length === 0);
  for (const kind of kinds) {
    const count = Math.ceil(kind.train.length * HELD_OUT_FRACTION);
    const shuffled = new Random(seed, 'split').sample(kind.train);
    for (const split of drawn) kind[split] = kind[split].concat(shuffled.splice(0, count));
    const left = new Set(shuffled);
    kind.train = kind.train.filter((clip) => left.has(clip));
  }
  return { ...manifest, clips: kinds[0], fakes: kinds[1], ...(drawn.length > 0 && { drawn }) };
}

/**
 * Fills the empty splits among `wanted` with a tenth of the training speakers each: at least two,
 * and only speakers with two clips. A split stays empty if fewer than two would be left to train on.
 */
export function holdOut(manifest: Manifest, wanted: Split[], seed: number): Manifest {
  if (lacksSpeakers(manifest)) return holdOutClips(manifest, wanted, seed);
  const [clips, fakes] = [{ ...manifest.clips }, { ...manifest.fakes }];
  const bySpeaker = groupBy(clips.train, ({ speaker }) => speaker);
  const eligible = [...bySpeaker]
    .filter(([, group]) => group.length > 1)
    .map(([speaker]) => speaker);
  const shuffled = new Random(seed, 'split').sample(eligible.sort());
  const count = Math.min(
    Math.max(2, Math.round(bySpeaker.size * HELD_OUT_FRACTION)),
    MAX_HELD_OUT_SPEAKERS,
  );
  const drawn: Split[] = [];
  for (const split of wanted.filter((split) => clips[split].length === 0)) {
    if (shuffled.length < count || bySpeaker.size < count + 2) break;
    drawn.push(split);
    const chosen = new Set(shuffled.splice(0, count));
    for (const speaker of chosen) bySpeaker.delete(speaker);
    for (const kind of [clips, fakes]) {
      kind[split] = kind[split].concat(kind.train.filter(({ speaker }) => chosen.has(speaker)));
      kind.train = kind.train.filter(({ speaker }) => !chosen.has(speaker));
    }
  }
  return { ...manifest, clips, fakes, ...(drawn.length > 0 && { drawn }) };
}

/** An error rate over fewer speakers is unreliable. */
const FEW_SPEAKERS = 10;

function limitSplit({ clips, fakes }: Manifest, split: Split, limits: SplitLimits): Clip[] {
  const { maxSpeakers, countsFakes, maxAudios, downsample } = limits;
  if (!maxSpeakers && !maxAudios && !downsample) return clips[split];
  const groups = [...groupBy(clips[split], ({ speaker }) => speaker).values()];
  const sampled = Math.max(2, Math.ceil(groups.length / (downsample || 1)));
  if (sampled < Math.min(groups.length, FEW_SPEAKERS))
    warn(
      `--downsample-${split} ${downsample} is a factor, and leaves only ${sampled} of ${groups.length} speakers; --max-speakers takes the number to keep`,
    );
  const faked = groupBy(countsFakes ? fakes[split] : [], ({ speaker }) => speaker);
  const sizeOf = (group: Clip[]): number =>
    group.length + (faked.get(group[0].speaker)?.length ?? 0);
  return groups
    .sort((a, b) => sizeOf(b) - sizeOf(a))
    .slice(0, Math.min(maxSpeakers || Infinity, sampled))
    .flatMap((group) => {
      let count = 0;
      return group.filter(({ isEnrolment }) => isEnrolment || count++ < (maxAudios || Infinity));
    });
}

/** Keeps the speakers who have most clips, the first clips of each, their enrolment and their fakes. */
export function limitManifest(manifest: Manifest, limits: Limits): Manifest {
  const clips = mapValues(manifest.clips, (_, split) =>
    limitSplit(manifest, split, limits[split] ?? {}),
  );
  const fakes = mapValues(manifest.fakes, (group, split) => {
    if (lacksSpeakers(manifest))
      return limitSplit({ ...manifest, clips: manifest.fakes }, split, limits[split] ?? {});
    const kept = new Set(speakersOf(clips[split]));
    return clips[split] === manifest.clips[split]
      ? group
      : group.filter(({ speaker }) => kept.has(speaker));
  });
  return { ...manifest, clips, fakes };
}
