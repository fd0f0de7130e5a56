// Every pair of clips as a trial. If there are too many pairs, a seeded uniform sample is taken
// without forming the rest.
import { groupBy } from '../core/collections.js';
import { warn } from '../core/log.js';
import { Random } from '../core/random.js';
import type { Clip } from '../corpus/manifest.js';
import type { Trial, TrialLabel } from '../corpus/trials/trial-list.js';

/** The most trials of each label. */
const MAX_TRIALS = 1_000_000;

/** A set of `size` pairs that are addressed by index. */
interface Block {
  size: number;
  pair: (index: number) => Clip[];
}

const triangle = (count: number): number => (count * (count - 1)) / 2;

const pairsWithin = (clips: Clip[]): Block => ({
  size: triangle(clips.length),
  pair: (index) => {
    const second = Math.floor((1 + Math.sqrt(1 + 8 * index)) / 2);
    return [clips[index - triangle(second)], clips[second]];
  },
});

function samplePairs(blocks: Block[], label: TrialLabel, maxTrials: number): Trial[] {
  const total = blocks.reduce((sum, { size }) => sum + size, 0);
  if (total > maxTrials) warn(`of ${total} ${label} pairs, a random ${maxTrials} or so are scored`);
  const random = new Random('every pair', label);
  // The gaps between pairs that are each kept by chance follow a geometric distribution.
  const gap = (): number =>
    total > maxTrials
      ? Math.floor(Math.log(1 - random.next()) / Math.log1p(-maxTrials / total))
      : 0;
  const trials: Trial[] = [];
  for (const { size, pair } of blocks) {
    for (let index = gap(); index < size; index += 1 + gap()) {
      const [reference, question] = pair(index);
      trials.push({ reference, question, label });
    }
  }
  return trials;
}

const bySpeaker = (clips: Clip[]): Map<string, Clip[]> => groupBy(clips, ({ speaker }) => speaker);

/** Each of `references` against the first `count` of `questions`. */
const pairsAcross = (references: Clip[], questions: Clip[], count = questions.length): Block => ({
  size: references.length * count,
  pair: (index) => [references[Math.floor(index / count)], questions[index % count]],
});

export function allSpeakerTrials(clips: Clip[], maxTrials = MAX_TRIALS): Trial[] {
  const groups = [...bySpeaker(clips).values()];
  const ordered = groups.flat();
  let before = 0;
  const nontargetBlocks = groups.map((group) =>
    pairsAcross(group, ordered, (before += group.length) - group.length),
  );
  return samplePairs(groups.map(pairsWithin), 'target', maxTrials).concat(
    samplePairs(nontargetBlocks, 'nontarget', maxTrials),
  );
}

export function allSpoofTrials(clips: Clip[], fakes: Clip[]): Trial[] {
  const faked = bySpeaker(fakes);
  const blocks = Array.from(bySpeaker(clips), ([name, group]) =>
    pairsAcross(group, faked.get(name) ?? []),
  );
  return samplePairs(blocks, 'spoof', MAX_TRIALS);
}
