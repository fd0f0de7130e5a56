// The trials of a degraded folder. Every protocol has the same ones, and no clip is paired with
// itself.
import { groupBy } from '../../../core/collections.js';
import { Random } from '../../../core/random.js';
import type { Clip } from '../../manifest.js';
import type { Trial } from '../../trials/trial-list.js';

/** A clip's partners are chosen among at most this many clips of a speaker. */
const MAX_CANDIDATES = 200;

/**
 * About `count` target and `count` non-target pairs. Targets span two sessions where the speaker
 * has several.
 */
export function drawPairs(clips: Clip[], count: number, seed: number): Trial[] {
  const random = new Random(seed, 'degrade', 'pairs');
  const bySpeaker = groupBy(clips, ({ speaker }) => speaker);
  const perClip = 2 * Math.ceil(count / clips.length);
  return clips.flatMap((reference) => {
    const all = bySpeaker.get(reference.speaker) as Clip[];
    const sameSpeaker = random.sample(all, MAX_CANDIDATES).filter((clip) => clip !== reference);
    const otherSessions = sameSpeaker.filter(({ session }) => session !== reference.session);
    const impostors = random
      .sample(clips, perClip + Math.min(all.length, MAX_CANDIDATES))
      .filter(({ speaker }) => speaker !== reference.speaker);
    return (['target', 'nontarget'] as const).flatMap((label) =>
      (label === 'nontarget' ? impostors : otherSessions.length > 0 ? otherSessions : sameSpeaker)
        .slice(0, perClip)
        .map((question) => ({ reference, question, label })),
    );
  });
}

/**
 * Up to `count` trials, at most half of them targets. Only the questioned clip is degraded, so
 * each pair makes two trials, one each way round.
 */
export function chooseTrials(pairs: Trial[], count: number, seed: number): Trial[] {
  const seen = new Map<Clip, Set<Clip>>();
  const trials = pairs
    .flatMap((pair) => [pair, { ...pair, reference: pair.question, question: pair.reference }])
    .filter(({ reference, question }) => {
      const partners = seen.get(reference) ?? new Set([reference]);
      seen.set(reference, partners);
      return partners.size < partners.add(question).size;
    });
  const random = new Random(seed, 'degrade', 'trials');
  const sampleTrials = (wanted: string, limit: number): Trial[] =>
    random.sample(
      trials.filter(({ label }) => label === wanted),
      limit,
    );
  const targets = sampleTrials('target', Math.floor(count / 2));
  return targets.concat(sampleTrials('nontarget', count - targets.length));
}
