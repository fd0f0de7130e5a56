// The trials of a split: the corpus's own list if it has one, and a seeded draw otherwise.
import path from 'node:path';
import { groupBy } from '../core/collections.js';
import { warn } from '../core/log.js';
import { Random } from '../core/random.js';
import type { Clip, Manifest, Split } from '../corpus/manifest.js';
import { readTrialList, type TrialLabel } from '../corpus/trial-list.js';
import { lineError } from '../formats/text.js';

export interface Trial {
  reference: Clip;
  question: Clip;
  label: TrialLabel;
}

const PARTNERS = { target: 5, nontarget: 20 };
const MAX_REFERENCES = 20_000;

export const hasBothLabels = (trials: Trial[]): boolean =>
  trials.some(({ label }) => label === 'target') &&
  trials.some(({ label }) => label === 'nontarget');

export function* clipsOf(trials: Trial[]): Generator<Clip> {
  for (const { reference, question } of trials) yield* [reference, question];
}

/**
 * Pairs each clip with a few of its speaker's, from other sessions where there are any, and with
 * more of other speakers. No pair comes twice, and all pairs are never formed unless asked for.
 */
export function drawTrials(clips: Clip[], everyPair = false): Trial[] {
  const random = new Random('trials');
  const groups = groupBy(clips.keys(), (i) => clips[i].speaker);
  const seen = new Set<number>();
  const trials: Trial[] = [];
  const add = (a: number, b: number): void => {
    const [reference, question] = [clips[a], clips[b]];
    trials.push({
      reference,
      question,
      label: reference.speaker === question.speaker ? 'target' : 'nontarget',
    });
  };
  if (everyPair) {
    for (const a of clips.keys()) for (let b = a + 1; b < clips.length; b++) add(a, b);
    return trials;
  }
  const everyone = [...clips.keys()];
  for (const a of random.sample(everyone, MAX_REFERENCES)) {
    const { speaker, session } = clips[a];
    const own = random.sample(groups.get(speaker) ?? [], 200).filter((b) => b !== a);
    const elsewhere = own.filter((b) => clips[b].session !== session);
    const others = random
      .sample(everyone, 10 * PARTNERS.nontarget)
      .filter((b) => clips[b].speaker !== speaker);
    const targets = (elsewhere.length > 0 ? elsewhere : own).slice(0, PARTNERS.target);
    for (const b of [...targets, ...others.slice(0, PARTNERS.nontarget)]) {
      const pair = Math.min(a, b) * clips.length + Math.max(a, b);
      if (!seen.has(pair)) add(a, b);
      seen.add(pair);
    }
  }
  return trials;
}

const withoutExtension = (name: string): string => name.replace(/\.[a-z]\w{1,3}$/i, '');

/** Finds clips by the end of their path, with or without the extension. */
function clipFinder(clips: Clip[]): (name: string) => Clip[] {
  const byStem = groupBy(clips, (clip) => withoutExtension(path.basename(clip.path)));
  const found = new Map<string, Clip[]>();
  return (name) => {
    const ending = path.sep + path.normalize(withoutExtension(name)).replace(/^[/\\]/, '');
    const matches =
      found.get(name) ??
      (byStem.get(path.basename(ending)) ?? []).filter((clip) =>
        withoutExtension(clip.path).endsWith(ending),
      );
    found.set(name, matches);
    return matches;
  };
}

function listedTrials(file: string, clips: Clip[]): Trial[] {
  const find = clipFinder(clips);
  return readTrialList(file).map(({ line, label, ...names }) => {
    const [reference, question] = [names.reference, names.question].map((name) => {
      const matches = find(name);
      if (matches.length === 1) return matches[0];
      throw lineError(
        file,
        line,
        matches.length === 0
          ? `"${name}" is not in this split`
          : `"${name}" could be any of ${matches.length} clips`,
      );
    });
    return { reference, question, label };
  });
}

/** The trials among `kept`, which is the split's clips after limits and without bad files. */
export function splitTrials(manifest: Manifest, split: Split, kept: Clip[]): Trial[] {
  const file = manifest.trialFiles[split];
  if (!file) return drawTrials(kept);
  const usable = new Set(kept);
  const listed = listedTrials(file, manifest.clips[split]);
  const trials = listed.filter(
    ({ reference, question }) => usable.has(reference) && usable.has(question),
  );
  if (!hasBothLabels(trials)) {
    warn(`${file}: too few of its trials are among the clips in use, so trials are drawn instead`);
    return drawTrials(kept);
  }
  if (trials.length < listed.length) {
    warn(
      `${file}: ${listed.length - trials.length} of ${listed.length} trials are left out with their clips`,
    );
  }
  return trials;
}
