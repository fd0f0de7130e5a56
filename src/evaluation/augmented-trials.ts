// Trials between cropped and band-limited copies of the validation clips, with one reference or
// several. They calibrate a model for duration, bandwidth and enrolment size.
import { SAMPLE_RATE } from '../audio/limits.js';
import { resample } from '../audio/dsp/resample.js';
import { groupBy } from '../core/collections.js';
import { progressBar } from '../core/log.js';
import { Random } from '../core/random.js';
import { type Clip, clipKey } from '../corpus/manifest.js';
import { prefetch } from '../corpus/loader/loader.js';
import { openSpeech } from '../corpus/loader/speech-cache.js';
import { centreCrop } from '../audio/vad/speech-only.js';
import type { Trial } from '../corpus/trials/trial-list.js';
import {
  type EmbeddedRecording,
  embedWaveform,
  type RunningModel,
  runsInFlight,
} from '../inference/embed.js';
import { hasTask } from './score-trials.js';
import { drawTrials } from './trials.js';

const MAX_CLIPS = 400;
const MAX_SAMPLES = 20 * SAMPLE_RATE;
const MIN_NONTARGETS = 2_000;

/** How many trials are made of each label, and at most from one original trial. */
const TRIAL_COUNTS = { target: 8_000, nontarget: 24_000, perTrial: 24 };
const ENROLMENT_SIZES = [1, 1, 1, 1, 1, 1, 2, 3, 5, 10];

/** Each copy's duration is sampled from its range, in seconds. */
const AUGMENTATIONS = [
  { seconds: [0.5, 1.5], isNarrowBand: false },
  { seconds: [1.5, 4], isNarrowBand: false },
  { seconds: [0.7, 3], isNarrowBand: true },
  { seconds: [20, 20], isNarrowBand: true },
];

/**
 * Indices into a clip's list of copies, where 0 is the clip itself. Repeated indices are sampled
 * more often.
 */
const COPY_INDICES = [0, 0, 0, 1, 2, 3, 4, 4];

export interface AugmentedTrials {
  trials: Trial[];
  embedded: Map<string, EmbeddedRecording>;
  /** The embeddings of the unmodified clips. */
  originals: EmbeddedRecording[];
}

/** Trials of genuine speech among at most `MAX_CLIPS` clips. */
function subsampleTrials(all: Trial[], random: Random): { trials: Trial[]; clips: Clip[] } {
  const genuine = all.filter(({ label, question }) => label !== 'spoof' && !question.fake);
  const byLabel = groupBy(random.sample(genuine), ({ label }) => label);
  const kept = new Map<string, Clip>();
  for (let i = 0; i < genuine.length && kept.size < MAX_CLIPS; i++) {
    for (const trial of [...byLabel.values()].flatMap((group) => group.slice(i, i + 1)))
      for (const clip of [trial.reference, trial.question]) kept.set(clipKey(clip), clip);
  }
  const clips = [...kept.values()];
  const trials = genuine.filter(({ reference, question }) =>
    [reference, question].every((clip) => kept.has(clipKey(clip))),
  );
  const isNontarget = ({ label }: Trial): boolean => label === 'nontarget';
  const isSparse = kept.size >= MAX_CLIPS && trials.filter(isNontarget).length < MIN_NONTARGETS;
  return {
    clips,
    trials: isSparse ? trials.concat(drawTrials(clips).filter(isNontarget)) : trials,
  };
}

/** The waveform as it would be decoded from a 16-bit file at 8 kHz. */
function toNarrowBand(waveform: Float32Array): Float32Array {
  const low = resample(waveform, SAMPLE_RATE, 8_000).map((x) => Math.round(x * 32_768) / 32_768);
  return resample(low, 8_000, SAMPLE_RATE);
}

/** `clipEmbeddings` holds the clips of `all`, embedded with VAD. */
export async function embedAugmentedTrials(
  session: RunningModel,
  all: Trial[],
  clipEmbeddings: Map<string, EmbeddedRecording>,
): Promise<AugmentedTrials | undefined> {
  const random = new Random('copies');
  const { trials, clips } = subsampleTrials(all, random);
  if (!hasTask(trials, 'speaker')) return undefined;
  const embedded = new Map<string, EmbeddedRecording>();
  const copiesOf = new Map<string, Clip[]>();
  const show = progressBar('calibrating', clips.length);
  // Crops are drawn in order, while those before them are still being embedded.
  async function* crops(): AsyncGenerator<{
    key: string;
    crop: Float32Array;
    isNarrowBand?: boolean;
  }> {
    for (const clip of clips) {
      const key = clipKey(clip);
      const original = clipEmbeddings.get(key) as EmbeddedRecording;
      embedded.set(key, original);
      const speech = await centreCrop(await openSpeech(clip), MAX_SAMPLES).read();
      const copies = [clip];
      for (const [i, { seconds, isNarrowBand }] of AUGMENTATIONS.entries()) {
        const cropSamples = Math.round(SAMPLE_RATE * random.uniform(seconds[0], seconds[1]));
        if (cropSamples >= speech.length && !isNarrowBand) {
          copies.push(clip);
          continue;
        }
        const start = random.below(Math.max(0, speech.length - cropSamples) + 1);
        const crop = speech.subarray(start, start + cropSamples);
        const copy = { path: `${key}#copy${i}`, speaker: clip.speaker, columns: clip.columns };
        copies.push(copy);
        yield {
          key: copy.path,
          crop: isNarrowBand ? toNarrowBand(crop) : crop,
          isNarrowBand: isNarrowBand || original.isNarrowBand,
        };
      }
      show(copiesOf.set(key, copies).size);
    }
  }
  const results = prefetch(crops(), runsInFlight(session), async ({ key, crop, isNarrowBand }) => ({
    key,
    recording: { ...(await embedWaveform(session, crop)), isNarrowBand },
  }));
  for await (const { key, recording } of results) embedded.set(key, recording);

  const speakers = groupBy(clips, ({ speaker }) => speaker);
  const copyOf = (clip: Clip, copyIndex: number): Clip =>
    (copiesOf.get(clipKey(clip)) as Clip[])[copyIndex];
  const augment = ({ reference, question, label }: Trial): Trial => {
    // Further references must not bring the question's own session into the trial.
    const canEnrol = (clip: Clip): boolean =>
      ![reference, question].some((each) => clipKey(each) === clipKey(clip)) &&
      (label !== 'target' ||
        clip.session !== question.session ||
        clip.session === reference.session);
    const count = random.pick(ENROLMENT_SIZES);
    const candidates =
      count > 1 ? random.sample(speakers.get(reference.speaker) ?? [], 2 * count) : [];
    const copyIndex = random.pick(COPY_INDICES);
    const enrolment = [reference, ...candidates.filter(canEnrol)]
      .slice(0, count)
      .map((c) => copyOf(c, copyIndex));
    return {
      reference: enrolment[0],
      enrolment,
      question: copyOf(question, random.pick(COPY_INDICES)),
      label,
    };
  };
  const augmented = (['target', 'nontarget'] as const).flatMap((label) => {
    const withLabel = random.sample(trials.filter((trial) => trial.label === label));
    const length = Math.min(TRIAL_COUNTS[label], TRIAL_COUNTS.perTrial * withLabel.length);
    return Array.from({ length }, (_, i) => augment(withLabel[i % withLabel.length]));
  });
  return {
    trials: augmented,
    embedded,
    originals: clips.map((c) => clipEmbeddings.get(clipKey(c)) as EmbeddedRecording),
  };
}
