// Whether a model's verdicts hold, at its stored threshold, on real-world recordings.
import path from 'node:path';
import { groupBy } from '../../../core/collections.js';
import { InputError } from '../../../core/errors.js';
import { progressBar } from '../../../core/log.js';
import { Random } from '../../../core/random.js';
import { concatenate } from '../../../core/vectors.js';
import { openAudio } from '../../../corpus/loader/audio-cache.js';
import { requireUsable } from '../../../corpus/checks/inspect.js';
import { trialsFromFile } from '../../../corpus/trials/listed-trials.js';
import { withLoader } from '../../../corpus/loader/loader.js';
import { audioFilesIn, type Clip, clipKey } from '../../../corpus/manifest.js';
import { findSpeech } from '../../../audio/vad/find.js';
import type { Trial } from '../../../corpus/trials/trial-list.js';
import { vadModel } from '../../../host/audio/vad-model.js';
import { nodeAudio } from '../../../node/audio-platform.js';
import type { EngineOptions, Session } from '../../../runtime/session.js';
import { clipsIn, hasTask } from '../../../evaluation/score-trials.js';
import { compare } from '../../../inference/compare.js';
import { embedAudio, type EmbeddedRecording } from '../../../inference/embed.js';
import { readModel } from '../../../node/model-file.js';
import { createModelSession } from '../../../node/model-session.js';
import { warnIfUnfitted } from '../../../inference/model.js';
import { selectSpeech, type Recording } from '../../../inference/recording.js';
import { referencesDisagree, hasSeveralSpeakers } from '../../../inference/speaker-mismatch.js';
import type { ModelChoice } from '../../../store/choose-model.js';
import type { ModelCard } from '../../../inference/model-card.js';
import { type Alteration, alterations } from './alterations.js';
import { inferSeconds } from './infer-time.js';
import { withTargetCheck, type Row, rowOf } from './rows.js';

const REFERENCE_COUNTS = [2, 3, 5, 10];
const JOINED_CLIPS = 60;

export interface RecordingsOptions extends ModelChoice, EngineOptions {
  trials: string;
  audioRoot?: string;
  /** A folder of sounds without speech. */
  noise?: string;
  /** False leaves out the timing of `infer`. */
  timing?: boolean;
}

export interface RecordingsResult {
  model: string;
  rows: Row[];
  /** The fraction of the clean clips, or of one speaker's three clips, that get each warning. */
  falseAlarms: Record<string, number>;
  /**
   * The detection rates on clips with an impostor appended, and on three references with one
   * impostor.
   */
  found: Record<'several-voices' | 'references-disagree', number>;
  noises?: { refused: number; of: number };
  inferSeconds?: ReturnType<typeof inferSeconds>;
}

/** By `clipKey`. A clip that was refused is absent. */
type Embeddings = Map<string, EmbeddedRecording>;

const read = async (clip: Pick<Clip, 'path'>): Promise<Float32Array> =>
  (await openAudio(clip)).read();
const fractionTrue = (flags: boolean[]): number => flags.filter(Boolean).length / flags.length;

async function altered(
  clip: Clip,
  apply?: Alteration['apply'],
  vad = true,
): Promise<Recording | undefined> {
  const clean = await read(clip);
  try {
    return await selectSpeech(
      nodeAudio,
      { waveform: apply ? await apply(clean) : clean },
      clip.path,
      { vad },
    );
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return undefined;
  }
}

async function embedAll(
  session: Session,
  clips: Clip[],
  name: string,
  apply?: Alteration['apply'],
  vad?: boolean,
): Promise<Embeddings> {
  const embedded: Embeddings = new Map();
  const progress = progressBar(name, clips.length);
  for (const [i, clip] of clips.entries()) {
    const recording = await altered(clip, apply, vad);
    if (recording) {
      const { isNarrowBand, warningCodes } = recording;
      embedded.set(clipKey(clip), {
        ...(await embedAudio(session, recording)),
        isNarrowBand,
        warningCodes,
      });
    }
    progress(i + 1);
  }
  return embedded;
}

/**
 * Adds the speaker's other clips as references, except those in the question's folder (its
 * session).
 */
function withReferences(trials: Trial[], clips: Clip[], count: number): Trial[] {
  const random = new Random('references', count);
  const speakers = groupBy(clips, ({ speaker }) => speaker);
  return trials.map((trial) => {
    const { reference, question } = trial;
    const others = (speakers.get(reference.speaker) ?? []).filter(
      (clip) =>
        clipKey(clip) !== clipKey(reference) &&
        path.dirname(clip.path) !== path.dirname(question.path),
    );
    return { ...trial, enrolment: [reference, ...random.sample(others, count - 1)] };
  });
}

async function warningRates(
  session: Session,
  card: ModelCard,
  trials: Trial[],
  clips: Clip[],
  clean: Embeddings,
): Promise<Pick<RecordingsResult, 'falseAlarms' | 'found'>> {
  const warnsOfSeveralSpeakers = async (
    clip: Clip,
    apply?: Alteration['apply'],
  ): Promise<boolean> => {
    const recording = await altered(clip, apply);
    return recording !== undefined && hasSeveralSpeakers(session, card, recording);
  };
  const warningCodes = [...clean.values()].map(({ warningCodes = [] }) => warningCodes);
  const falseAlarms: Record<string, number> = {};
  for (const code of ['little-speech', 'narrow-band', 'clipping', 'heavy-noise'] as const)
    falseAlarms[code] = fractionTrue(warningCodes.map((codes) => codes.includes(code)));
  const [alone, joined]: boolean[][] = [[], []];
  for (const clip of clips) alone.push(await warnsOfSeveralSpeakers(clip));
  const nontargets = trials.filter(({ label }) => label === 'nontarget');
  for (const { reference, question } of nontargets.slice(0, JOINED_CLIPS))
    joined.push(
      await warnsOfSeveralSpeakers(reference, async (first) =>
        concatenate([first, await read(question)]),
      ),
    );
  const disagreeing = (subset: Trial[]): number =>
    fractionTrue(
      withReferences(subset, clips, 2).map(({ enrolment = [], question }) =>
        referencesDisagree(
          card,
          [...enrolment, question].flatMap((clip) => clean.get(clipKey(clip)) ?? []),
        ),
      ),
    );
  falseAlarms['several-voices'] = fractionTrue(alone);
  falseAlarms['references-disagree'] = disagreeing(
    trials.filter(({ label }) => label === 'target'),
  );
  return {
    falseAlarms,
    found: {
      'several-voices': fractionTrue(joined),
      'references-disagree': disagreeing(nontargets),
    },
  };
}

async function refusedAmong(folder: string): Promise<RecordingsResult['noises']> {
  const files = audioFilesIn(path.resolve(folder));
  let refused = 0;
  for (const file of files)
    refused += Number(!(await findSpeech(vadModel, await read({ path: file }))));
  return { refused, of: files.length };
}

export async function benchmarkRecordings(options: RecordingsOptions): Promise<RecordingsResult> {
  const { trials: list, audioRoot = path.dirname(list), noise, timing = true } = options;
  const trials = trialsFromFile(list, audioRoot).filter(({ label }) => label !== 'spoof');
  if (!hasTask(trials, 'speaker'))
    throw new InputError(`${list}: needs both targets and non-targets`);
  const clips = [...new Map(Array.from(clipsIn(trials), (clip) => [clipKey(clip), clip])).values()];
  await withLoader((loader) => requireUsable(loader, clips, { vad: true }));
  const noises = noise === undefined ? undefined : await refusedAmong(noise);
  const file = await readModel(options);
  warnIfUnfitted(file);
  const row = (
    name: string,
    referenceEmbeddings: Embeddings,
    questionEmbeddings: Embeddings,
    subset = trials,
    vad = true,
  ): Row =>
    rowOf(
      name,
      subset.map(({ reference, enrolment = [reference], question, label }) => {
        const [references, questions] = [enrolment, [question]].map((side, i) => ({
          recordings: side.flatMap(
            (clip) => [referenceEmbeddings, questionEmbeddings][i].get(clipKey(clip)) ?? [],
          ),
          warnings: [],
        }));
        const isEmbedded = references.recordings.length > 0 && questions.recordings.length > 0;
        const verification = isEmbedded
          ? compare(file.card, references, questions, { vad })
          : undefined;
        return { isTarget: label === 'target', verification };
      }),
    );

  const session = await createModelSession(file, options);
  try {
    const whole = await embedAll(session, clips, 'without detection', undefined, false);
    const speech = await embedAll(session, clips, 'clean');
    const [before, clean] = [
      row('clean, with --no-vad', whole, whole, trials, false),
      row('clean', speech, speech),
    ];
    const rows: Row[] = [before, { ...clean, meetsTarget: clean.eer <= before.eer + 0.003 }];
    for (const count of REFERENCE_COUNTS) {
      const subset = withReferences(trials, clips, count);
      rows.push(
        withTargetCheck(row(`up to ${count} references`, speech, speech, subset), 'added', clean),
      );
    }
    for (const [name, { kind, apply }] of Object.entries(alterations())) {
      const changed = await embedAll(session, clips, name, apply);
      rows.push(withTargetCheck(row(`${name}, question`, speech, changed), kind, clean));
      rows.push(withTargetCheck(row(`${name}, both`, changed, changed), kind, clean));
    }
    const pairs = trials.map(({ reference, question }): [string, string] => [
      clipKey(reference),
      clipKey(question),
    ]);
    const isEmbedded = (pair: string[]): boolean => pair.every((key) => speech.has(key));
    return {
      model: file.location,
      rows,
      ...(await warningRates(session, file.card, trials, clips, speech)),
      noises,
      inferSeconds: timing
        ? inferSeconds(options.model ?? file.location, pairs.filter(isEmbedded))
        : undefined,
    };
  } finally {
    await session.release();
  }
}
