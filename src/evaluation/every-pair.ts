// Every pair of clips as a trial. Where they are too many, a seeded even sample stands for them, and
// the rest are never formed.
import { groupBy } from '../core/collections.js';
import { warn } from '../core/log.js';
import { Random } from '../core/random.js';
import type { Clip } from '../corpus/manifest.js';
import type { Trial, TrialLabel } from '../corpus/trials/trial-list.js';

/** Of each label. */
const MAX_TRIALS = 1_000_000;

/** `size` pairs, by number. */
interface Block {
  size: number;
  pair: (index: number) => Clip[];
}

const triangle = (count: number): number => (count * (count - 1)) / 2;

const within = (clips: Clip[]): Block => ({
  size: triangle(clips.length),
  pair: (index) => {
    const second = Math.floor((1 + Math.sqrt(1 + 8 * index)) / 2);
    return [clips[index - triangle(second)], clips[second]];
  },
});

function sampled(blocks: Block[], label: TrialLabel, most: number): Trial[] {
  const total = blocks.reduce((sum, { size }) => sum + size, 0);
  if (total > most) warn(`of ${total} ${label} pairs, a random ${most} or so are scored`);
  const random = new Random('every pair', label);
  // The gaps between pairs that are each kept by chance follow a geometric distribution.
  const gap = (): number =>
    total > most ? Math.floor(Math.log(1 - random.next()) / Math.log1p(-most / total)) : 0;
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

/** Each of `references` against `count` of `questions`, from the start. */
const across = (references: Clip[], questions: Clip[], count = questions.length): Block => ({
  size: references.length * count,
  pair: (index) => [references[Math.floor(index / count)], questions[index % count]],
});

export function everyTrial(clips: Clip[], most = MAX_TRIALS): Trial[] {
  const groups = [...bySpeaker(clips).values()];
  const ordered = groups.flat();
  let before = 0;
  const others = groups.map((own) => across(own, ordered, (before += own.length) - own.length));
  return sampled(groups.map(within), 'target', most).concat(sampled(others, 'nontarget', most));
}

export function everySpoofTrial(clips: Clip[], fakes: Clip[]): Trial[] {
  const faked = bySpeaker(fakes);
  const blocks = Array.from(bySpeaker(clips), ([name, own]) => across(own, faked.get(name) ?? []));
  return sampled(blocks, 'spoof', MAX_TRIALS);
}
