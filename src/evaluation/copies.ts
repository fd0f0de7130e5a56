// Trials among shortened and band-limited copies of the validation clips, with one reference or many.
import { SAMPLE_RATE } from '../audio/limits.js';
import { resample } from '../audio/dsp/resample.js';
import { groupBy } from '../core/collections.js';
import { progressBar } from '../core/log.js';
import { Random } from '../core/random.js';
import { type Clip, clipKey } from '../corpus/manifest.js';
import { openSpeech } from '../corpus/loader/speech-cache.js';
import { centreCrop } from '../audio/vad/speech-only.js';
import type { Trial } from '../corpus/trials/trial-list.js';
import { type EmbeddedRecording, embedWaveform, type RunningModel } from '../inference/embed.js';
import { hasTask } from './score-trials.js';
import { drawTrials } from './trials.js';

const MAX_CLIPS = 400;
const MAX_SAMPLES = 20 * SAMPLE_RATE;
const ENOUGH_NONTARGETS = 2_000;

/** How many trials are made of each label, and at most of one listed trial. */
const WANTED = { target: 8_000, nontarget: 24_000, each: 24 };
const REFERENCES = [1, 1, 1, 1, 1, 1, 2, 3, 5, 10];

/** Each copy's length is drawn from its range, in seconds. */
const COPIES = [
  { seconds: [0.5, 1.5], isNarrowBand: false },
  { seconds: [1.5, 4], isNarrowBand: false },
  { seconds: [0.7, 3], isNarrowBand: true },
  { seconds: [20, 20], isNarrowBand: true },
];

/** Places in a clip's list of copies, which starts with the clip itself. */
const KINDS = [0, 0, 0, 1, 2, 3, 4, 4];

export interface Copies {
  trials: Trial[];
  embedded: Map<string, EmbeddedRecording>;
  /** Of the clips themselves. */
  originals: EmbeddedRecording[];
}

/** Trials of genuine speech among at most `MAX_CLIPS` clips. */
function fewTrials(all: Trial[], random: Random): { trials: Trial[]; clips: Clip[] } {
  const genuine = all.filter(({ label, question }) => label !== 'spoof' && !question.fake);
  const byLabel = groupBy(random.sample(genuine), ({ label }) => label);
  const kept = new Map<string, Clip>();
  for (let i = 0; i < genuine.length && kept.size < MAX_CLIPS; i++) {
    for (const trial of [...byLabel.values()].flatMap((own) => own.slice(i, i + 1)))
      for (const clip of [trial.reference, trial.question]) kept.set(clipKey(clip), clip);
  }
  const clips = [...kept.values()];
  const trials = genuine.filter(({ reference, question }) =>
    [reference, question].every((clip) => kept.has(clipKey(clip))),
  );
  const isOther = ({ label }: Trial): boolean => label === 'nontarget';
  const isSparse = kept.size >= MAX_CLIPS && trials.filter(isOther).length < ENOUGH_NONTARGETS;
  return { clips, trials: isSparse ? trials.concat(drawTrials(clips).filter(isOther)) : trials };
}

/** As a 16-bit file at 8 kHz is decoded. */
function telephoned(waveform: Float32Array): Float32Array {
  const low = resample(waveform, SAMPLE_RATE, 8_000).map((x) => Math.round(x * 32_768) / 32_768);
  return resample(low, 8_000, SAMPLE_RATE);
}

/** `known` has the clips of `all`, embedded from their speech. */
export async function embedCopies(
  session: RunningModel,
  all: Trial[],
  known: Map<string, EmbeddedRecording>,
): Promise<Copies | undefined> {
  const random = new Random('copies');
  const { trials, clips } = fewTrials(all, random);
  if (!hasTask(trials, 'speaker')) return undefined;
  const embedded = new Map<string, EmbeddedRecording>();
  const copiesOf = new Map<string, Clip[]>();
  const show = progressBar('calibrating', clips.length);
  for (const clip of clips) {
    const key = clipKey(clip);
    const original = known.get(key) as EmbeddedRecording;
    embedded.set(key, original);
    const speech = await centreCrop(await openSpeech(clip), MAX_SAMPLES).read();
    const copies = [clip];
    for (const [i, { seconds, isNarrowBand }] of COPIES.entries()) {
      const asked = Math.round(SAMPLE_RATE * random.uniform(seconds[0], seconds[1]));
      if (asked >= speech.length && !isNarrowBand) {
        copies.push(clip);
        continue;
      }
      const start = random.below(Math.max(0, speech.length - asked) + 1);
      const part = speech.subarray(start, start + asked);
      const copy = { path: `${key}#copy${i}`, speaker: clip.speaker, columns: clip.columns };
      embedded.set(copy.path, {
        ...(await embedWaveform(session, isNarrowBand ? telephoned(part) : part)),
        isNarrowBand: isNarrowBand || original.isNarrowBand,
      });
      copies.push(copy);
    }
    show(copiesOf.set(key, copies).size);
  }

  const speakers = groupBy(clips, ({ speaker }) => speaker);
  const copyOf = (clip: Clip, kind: number): Clip => (copiesOf.get(clipKey(clip)) as Clip[])[kind];
  const varied = ({ reference, question, label }: Trial): Trial => {
    // Further references must not bring the question's own session into the trial.
    const isFair = (clip: Clip): boolean =>
      ![reference, question].some((each) => clipKey(each) === clipKey(clip)) &&
      (label !== 'target' ||
        clip.session !== question.session ||
        clip.session === reference.session);
    const count = random.pick(REFERENCES);
    const own = count > 1 ? random.sample(speakers.get(reference.speaker) ?? [], 2 * count) : [];
    const kind = random.pick(KINDS);
    const enrolment = [reference, ...own.filter(isFair)]
      .slice(0, count)
      .map((c) => copyOf(c, kind));
    return {
      reference: enrolment[0],
      enrolment,
      question: copyOf(question, random.pick(KINDS)),
      label,
    };
  };
  const made = (['target', 'nontarget'] as const).flatMap((label) => {
    const own = random.sample(trials.filter((trial) => trial.label === label));
    const length = Math.min(WANTED[label], WANTED.each * own.length);
    return Array.from({ length }, (_, i) => varied(own[i % own.length]));
  });
  return {
    trials: made,
    embedded,
    originals: clips.map((c) => known.get(clipKey(c)) as EmbeddedRecording),
  };
}
