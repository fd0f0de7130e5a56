// The statistics that a spoof head is fitted on: of each clip as it is, and through some channels.
import type { ChannelKind } from '../../audio/augment/channel-names.js';
import { groupBy, inclusiveRange } from '../../core/collections.js';
import { progressBar } from '../../core/log.js';
import { Random } from '../../core/random.js';
import type { NdArray } from '../../core/vectors.js';
import type { Loader } from '../../corpus/loader/loader.js';
import type { Clip } from '../../corpus/manifest.js';
import { type ChannelCrop, channelCrops } from '../../evaluation/channel-crops.js';
import type { PooledCache } from '../data/pooled-cache.js';

const BATCH_SIZE = 16;

export type Row = Pick<ChannelCrop, 'clip' | 'channel'>;

/** The genuine clips, and the fakes of each method, with the number that each group may have. */
function groupsOf(clips: Clip[], maxClips: number): { own: Clip[]; share: number }[] {
  const groups = groupBy(clips, ({ fake }) => fake?.method);
  return Array.from(groups, ([method, own]) => ({
    own,
    share: Math.ceil(method === undefined ? maxClips : maxClips / (groups.size - 1)),
  }));
}

/** At most `maxClips` genuine clips, and as many fakes, shared evenly between the methods. */
export const sampleClips = (clips: Clip[], maxClips: number): Clip[] =>
  groupsOf(clips, maxClips).flatMap(({ own, share }) =>
    own.length > share ? new Random('head').sample(own, share) : own,
  );

/** A clip goes through more channels the smaller its group is. `features` is [rows, size]. */
export async function gatherRows(
  loader: Loader,
  cache: PooledCache,
  clips: Clip[],
  { channels, maxClips, vad }: { channels: ChannelKind[]; maxClips: number; vad: boolean },
): Promise<{ rows: Row[]; features: NdArray }> {
  const copies = new Map(
    groupsOf(clips, maxClips).map(({ own, share }) => [
      own[0].fake?.method,
      Math.max(1, Math.round(share / own.length)),
    ]),
  );
  const copiesOf = ({ fake }: Clip): number => copies.get(fake?.method) as number;
  const rows = await channelCrops(loader, clips, { channels, copiesOf, vad });
  const show = progressBar('fitting the spoof head', rows.length);
  let features: NdArray | undefined;
  for (const first of inclusiveRange(0, rows.length - 1, BATCH_SIZE)) {
    const batch = await cache.tappedOf(rows.slice(first, first + BATCH_SIZE));
    const size = batch[0].length;
    features ??= { shape: [rows.length, size], data: new Float32Array(rows.length * size) };
    for (const [i, values] of batch.entries()) features.data.set(values, (first + i) * size);
    show(first + batch.length);
  }
  return { rows, features: features as NdArray };
}

/**
 * Weights that sum to 1 if both classes are used. The classes count equally; a clip counts twice as
 * much as all its copies, and the less the more clips its method and its speaker have.
 */
export function weightsOf(rows: Row[], isUsed: (clip: Clip) => boolean): Float32Array {
  const sizeOf = (among: Row[], keyOf: (clip: Clip) => unknown): ((clip: Clip) => number) => {
    const groups = groupBy(among, ({ clip }) => keyOf(clip));
    return (clip) => groups.get(keyOf(clip))?.length ?? 1;
  };
  const clean = rows.filter(({ clip, channel }) => !channel && isUsed(clip));
  const ofMethod = sizeOf(clean, ({ fake }) => fake?.method);
  const ofSpeaker = sizeOf(clean, ({ speaker, fake }) => `${speaker}\n${!fake}`);
  const copies = sizeOf(
    rows.filter(({ channel }) => channel),
    (clip) => clip,
  );
  const raw = rows.map(
    ({ clip, channel }) =>
      Number(isUsed(clip)) / (ofMethod(clip) * ofSpeaker(clip) * (channel ? 2 * copies(clip) : 1)),
  );
  const totals = [0, 0];
  for (const [i, { clip }] of rows.entries()) totals[Number(!clip.fake)] += raw[i];
  return Float32Array.from(rows, ({ clip }, i) => raw[i] / (2 * totals[Number(!clip.fake)] || 1));
}
