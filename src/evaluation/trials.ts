// The trials of a split: the corpus's own list if it has one, and a seeded draw otherwise.
import { groupBy } from '../core/collections.js';
import { warn } from '../core/log.js';
import { Random } from '../core/random.js';
import {
  type Clip,
  type Manifest,
  speakersOf,
  type Split,
  utteranceOf,
} from '../corpus/manifest.js';
import type { Trial, TrialLabel } from '../corpus/trials/trial-list.js';
import { trialsInCorpus } from '../corpus/trials/listed-trials.js';
import { everySpoofTrial, everyTrial } from './every-pair.js';

const PARTNERS = { target: 5, nontarget: 20, spoof: 8 };
const MAX_REFERENCES = 20_000;

export function* clipsOf(trials: Trial[]): Generator<Clip> {
  for (const { reference, question, enrolment = [reference] } of trials)
    yield* [...enrolment, question];
}

/**
 * Pairs each clip with a few of its speaker's, from other sessions where there are any, and with
 * more of other speakers. No pair comes twice, and all pairs are never formed.
 */
export function drawTrials(clips: Clip[]): Trial[] {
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

/**
 * For each target trial, its reference against fakes of the speaker: those made from the questioned
 * clip if there are any, so that genuine and fake trials differ in nothing else.
 */
function drawSpoofTrials(trials: Trial[], fakes: Clip[]): Trial[] {
  const random = new Random('spoof trials');
  const speakers = groupBy(fakes, ({ speaker }) => speaker);
  const indexed = new Map(
    Array.from(speakers, ([speaker, own]) => [speaker, groupBy(own, utteranceOf)]),
  );
  const used = new Map<Clip, Set<Clip>>();
  return trials
    .filter(({ label }) => label === 'target')
    .flatMap(({ reference, question, enrolment }) => {
      const candidates =
        indexed.get(question.speaker)?.get(utteranceOf(question)) ??
        speakers.get(question.speaker) ??
        [];
      const taken = used.get(reference) ?? new Set();
      used.set(reference, taken);
      return random
        .sample(candidates, PARTNERS.spoof)
        .filter((fake) => taken.size < taken.add(fake).size)
        .map((fake): Trial => ({
          reference,
          question: fake,
          label: 'spoof',
          ...(enrolment && { enrolment }),
        }));
    });
}

function listedAmong(file: string, whole: Manifest, kept: Manifest, split: Split): Trial[] {
  const usable = new Set(kept.clips[split].concat(kept.fakes[split]));
  // Half an enrolment would be another trial, so a speaker who is kept keeps all of it.
  const speakers = new Set(speakersOf(kept.clips[split]));
  const listed = trialsInCorpus(file, whole.clips[split], whole.fakes[split]);
  const trials = listed.filter(
    ({ reference, question, enrolment }) =>
      usable.has(question) &&
      (enrolment || reference.isEnrolment
        ? speakers.has(reference.speaker)
        : usable.has(reference)),
  );
  if (trials.length < listed.length) {
    warn(
      `${file}: ${listed.length - trials.length} of ${listed.length} trials are left out with their clips`,
    );
  }
  return trials;
}

interface TrialSettings {
  everyPair?: boolean;
  /** Vocoded speech counts as its speaker's own. */
  vocodedIsGenuine?: boolean;
}

/**
 * The trials of a split of `kept`, which is `whole` after limits and without bad files. Any kind of
 * trial that the corpus's own list lacks is drawn.
 */
export function splitTrials(
  whole: Manifest,
  kept: Manifest,
  split: Split,
  { everyPair, vocodedIsGenuine }: TrialSettings = {},
): Trial[] {
  const [clips, fakes, file] = [kept.clips[split], kept.fakes[split], whole.trialFiles[split]];
  let trials = file && !everyPair ? listedAmong(file, whole, kept, split) : [];
  const lacks = (label: TrialLabel): boolean => !trials.some((trial) => trial.label === label);
  const lacking = new Set((['target', 'nontarget'] as TrialLabel[]).filter(lacks));
  if (lacking.size > 0)
    trials = trials.concat(
      (everyPair ? everyTrial(clips) : drawTrials(clips)).filter(({ label }) => lacking.has(label)),
    );
  if (lacks('spoof'))
    trials = trials.concat(
      everyPair ? everySpoofTrial(clips, fakes) : drawSpoofTrials(trials, fakes),
    );
  return trials.map((trial) =>
    vocodedIsGenuine && trial.question.fake?.isVocoded ? { ...trial, label: 'target' } : trial,
  );
}
