// A trained model, ready to embed and compare recordings.
import { SAMPLE_RATE } from '../audio/limits.js';
import { resample } from '../audio/resample.js';
import { checkSpeech, loadSpeech } from '../audio/speech.js';
import { InputError } from '../core/errors.js';
import { dot, meanDirection } from '../core/vectors.js';
import type { EngineOptions, Program } from '../engine/program.js';
import type { ModelChoice } from '../runs/choose-model.js';
import { asNorm, cohortStatistics } from '../scoring/cohort.js';
import { type Embedded, embedWaveform } from './embedder.js';
import { type ModelCard, requireCohort } from '../runs/model-card.js';
import { readModel, startModel, warnIfUnfitted } from './model-file.js';
import { judge, type Judgement } from '../scoring/verdict.js';
import {
  isVoiceprint,
  openVoiceprint,
  signatureSound,
  type Voiceprint,
  voiceprintOf,
} from './voiceprint.js';

/** The path of an audio file, or mono samples between −1 and 1. */
export type Audio = string | { samples: Float32Array; sampleRate: number };

/** A known speaker: one or several recordings, or what `enrol` made of them. */
export type Speaker = Audio | Audio[] | Voiceprint;

export interface VerifyOptions {
  /** A score, or the name of one of the model's own thresholds; `eer` by default. */
  threshold?: number | 'eer' | 'minDcf';
  /** Normalises the score against the model's cohort. */
  asNorm?: boolean;
}

export interface Verification extends Judgement {
  /** The cosine of the questioned recording with each reference. */
  referenceScores: number[];
}

export interface Identification {
  /** The best candidate's name, or null if the verdict on that one is not "same speaker". */
  speaker: string | null;
  /** Every speaker, the most alike first. */
  candidates: (Verification & { speaker: string })[];
}

export interface SpeakerModel {
  /** The run folder or ONNX file that it came from. */
  readonly location: string;
  /** A vector of unit length. */
  embed(audio: Audio): Promise<Float32Array>;
  /** Compares a recording with one or several of a known speaker. */
  verify(references: Speaker, question: Audio, options?: VerifyOptions): Promise<Verification>;
  /** Embeds a speaker's recordings once, into an object that can be stored as JSON. */
  enrol(recordings: Audio | Audio[]): Promise<Voiceprint>;
  /** Says which of the named speakers a recording is, if any. */
  identify(
    speakers: Record<string, Speaker>,
    question: Audio,
    options?: VerifyOptions,
  ): Promise<Identification>;
  release(): Promise<void>;
}

async function waveformOf(audio: Audio): Promise<Float32Array> {
  if (typeof audio === 'string') return loadSpeech(audio);
  const { samples, sampleRate } = audio ?? {};
  if (!(samples instanceof Float32Array) || !Number.isInteger(sampleRate) || sampleRate < 2_000) {
    throw new InputError(
      'audio must be a path, or { samples: Float32Array, sampleRate } at 2,000 Hz or more',
    );
  }
  return checkSpeech(resample(samples.slice(), sampleRate, SAMPLE_RATE), 'the audio');
}

function compare(
  card: ModelCard,
  references: Float32Array[],
  question: Embedded,
  options: VerifyOptions,
): Verification {
  const voice = meanDirection(references);
  let score = dot(voice, question.embedding);
  if (options.asNorm) {
    const cohort = requireCohort(card);
    score = asNorm(
      score,
      cohortStatistics(voice, cohort),
      cohortStatistics(question.embedding, cohort),
    );
  }
  const decision = options.asNorm ? card.asNorm : card;
  const { threshold = 'eer' } = options;
  const limit = typeof threshold === 'number' ? threshold : decision.thresholds[threshold];
  if (!Number.isFinite(limit))
    throw new InputError(`the threshold must be a number, "eer" or "minDcf", not ${threshold}`);
  const spoof = card.spoof && {
    score: question.spoof as number,
    calibration: card.spoof.calibration,
  };
  return {
    ...judge(score, decision, spoof, limit),
    referenceScores: references.map((embedding) => dot(embedding, question.embedding)),
  };
}

/** Loads a run folder, an ONNX file or `starter`; by default the newest run, or else the starter. */
export async function loadModel(
  choice: string | (ModelChoice & EngineOptions) = {},
): Promise<SpeakerModel> {
  const options = typeof choice === 'string' ? { model: choice } : choice;
  const file = await readModel(options);
  const program: Program = await startModel(file, options);
  const { location, card } = file;
  const analyse = async (audio: Audio): Promise<Embedded> =>
    embedWaveform(program, await waveformOf(audio));
  let signed: Promise<Embedded> | undefined;
  const signature = async (): Promise<Float32Array> =>
    (await (signed ??= embedWaveform(program, signatureSound()))).embedding;

  async function embeddingsOf(speaker: Speaker): Promise<Float32Array[]> {
    if (isVoiceprint(speaker)) return openVoiceprint(speaker, await signature());
    const known: Float32Array[] = [];
    for (const audio of [speaker].flat()) known.push((await analyse(audio)).embedding);
    if (known.length === 0) throw new InputError('at least one reference is needed');
    return known;
  }

  return {
    location,
    embed: async (audio) => (await analyse(audio)).embedding,
    enrol: async (recordings) => voiceprintOf(await embeddingsOf(recordings), await signature()),
    verify: async (references, question, settings = {}) => {
      const known = await embeddingsOf(references);
      const result = compare(card, known, await analyse(question), settings);
      warnIfUnfitted(file, settings.asNorm ? card.asNorm : card);
      return result;
    },
    identify: async (speakers, question, settings = {}) => {
      const asked = await analyse(question);
      const candidates: Identification['candidates'] = [];
      for (const [speaker, own] of Object.entries(speakers))
        candidates.push({ speaker, ...compare(card, await embeddingsOf(own), asked, settings) });
      if (candidates.length === 0) throw new InputError('at least one speaker is needed');
      warnIfUnfitted(file, settings.asNorm ? card.asNorm : card);
      const [best] = candidates.sort((a, b) => b.score - a.score);
      return { speaker: best.accept ? best.speaker : null, candidates };
    },
    release: () => program.release(),
  };
}
