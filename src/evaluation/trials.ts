// The trials of a split: the corpus's list if it has one, and a seeded sample otherwise.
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
import { lacksSpeakers } from '../corpus/no-speakers.js';
import type { Trial, TrialLabel } from '../corpus/trials/trial-list.js';
import { trialsInCorpus } from '../corpus/trials/listed-trials.js';
import { allSpoofTrials, allSpeakerTrials } from './every-pair.js';

const PARTNERS = { target: 5, nontarget: 20, spoof: 8 };
const MAX_REFERENCES = 20_000;

/**
 * Pairs each clip with a few clips of its speaker, from other sessions where there are any, and
 * with more clips of other speakers. No pair occurs twice, and the set of all pairs is never
 * formed.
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
  const indices = [...clips.keys()];
  for (const a of random.sample(indices, MAX_REFERENCES)) {
    const { speaker, session } = clips[a];
    const sameSpeaker = random.sample(groups.get(speaker) ?? [], 200).filter((b) => b !== a);
    const otherSessions = sameSpeaker.filter((b) => clips[b].session !== session);
    const impostors = random
      .sample(indices, 10 * PARTNERS.nontarget)
      .filter((b) => clips[b].speaker !== speaker);
    const targets = (otherSessions.length > 0 ? otherSessions : sameSpeaker).slice(
      0,
      PARTNERS.target,
    );
    for (const b of [...targets, ...impostors.slice(0, PARTNERS.nontarget)]) {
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
    Array.from(speakers, ([speaker, speakerFakes]) => [
      speaker,
      groupBy(speakerFakes, utteranceOf),
    ]),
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

function usableListedTrials(file: string, full: Manifest, kept: Manifest, split: Split): Trial[] {
  const usable = new Set(kept.clips[split].concat(kept.fakes[split]));
  // A partial enrolment would make a different trial, so a speaker who is kept keeps every
  // enrolment clip.
  const speakers = new Set(speakersOf(kept.clips[split]));
  const listed = trialsInCorpus(file, full.clips[split], full.fakes[split]);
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

function withVocodedAsGenuine(trial: Trial): Trial {
  const { reference, question } = trial;
  if (!question.fake?.isVocoded || reference.fake?.isVocoded === false) return trial;
  return { ...trial, label: reference.speaker === question.speaker ? 'target' : 'nontarget' };
}

interface TrialSettings {
  everyPair?: boolean;
  /** Vocoded speech counts as genuine speech of its speaker. */
  vocodedIsGenuine?: boolean;
}

/**
 * The trials of a split of `kept`, which is `full` after limits and without bad files. Any kind of
 * trial that the corpus's list lacks is sampled.
 */
export function splitTrials(
  full: Manifest,
  kept: Manifest,
  split: Split,
  { everyPair, vocodedIsGenuine }: TrialSettings = {},
): Trial[] {
  if (lacksSpeakers(full)) return [];
  const [clips, fakes, file] = [kept.clips[split], kept.fakes[split], full.trialFiles[split]];
  let trials = file && !everyPair ? usableListedTrials(file, full, kept, split) : [];
  const lacks = (label: TrialLabel): boolean => !trials.some((trial) => trial.label === label);
  const lacking = new Set((['target', 'nontarget'] as TrialLabel[]).filter(lacks));
  if (lacking.size > 0)
    trials = trials.concat(
      (everyPair ? allSpeakerTrials(clips) : drawTrials(clips)).filter(({ label }) =>
        lacking.has(label),
      ),
    );
  if (lacks('spoof'))
    trials = trials.concat(
      everyPair ? allSpoofTrials(clips, fakes) : drawSpoofTrials(trials, fakes),
    );
  return vocodedIsGenuine ? trials.map(withVocodedAsGenuine) : trials;
}
