// A trained model, ready to embed and compare recordings.
import { SAMPLE_RATE } from '../audio/limits.js';
import { resample } from '../audio/resample.js';
import { checkSpeech, loadSpeech } from '../audio/speech.js';
import { InputError } from '../core/errors.js';
import { dot, meanDirection } from '../core/vectors.js';
import type { EngineOptions, Program } from '../engine/program.js';
import { asNorm, cohortStatistics } from './cohort.js';
import { type Embedded, embedWaveform } from './embedder.js';
import { type ModelCard, requireCohort } from './model-card.js';
import { readModel, startModel, warnIfUnfitted } from './model-file.js';
import type { ModelChoice } from './runs.js';
import { judge, type Judgement } from './verdict.js';

/** The path of an audio file, or mono samples between −1 and 1. */
export type Audio = string | { samples: Float32Array; sampleRate: number };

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

export interface SpeakerModel {
  /** The run folder or ONNX file that it came from. */
  readonly location: string;
  /** A vector of unit length. */
  embed(audio: Audio): Promise<Float32Array>;
  /** Compares a recording with one or several of a known speaker. */
  verify(
    references: Audio | Audio[],
    question: Audio,
    options?: VerifyOptions,
  ): Promise<Verification>;
  release(): Promise<void>;
}

async function waveformOf(audio: Audio): Promise<Float32Array> {
  if (typeof audio === 'string') return loadSpeech(audio);
  const { samples, sampleRate } = audio;
  if (!(samples instanceof Float32Array) || !Number.isInteger(sampleRate) || sampleRate < 2_000) {
    throw new InputError(
      'audio must be a path, or { samples: Float32Array, sampleRate } at 2,000 Hz or more',
    );
  }
  return checkSpeech(resample(samples.slice(), sampleRate, SAMPLE_RATE), 'the audio');
}

function compare(
  card: ModelCard,
  references: Embedded[],
  question: Embedded,
  options: VerifyOptions,
): Verification {
  const voice = meanDirection(references.map(({ embedding }) => embedding));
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
    referenceScores: references.map(({ embedding }) => dot(embedding, question.embedding)),
  };
}

/** Loads a run folder, an ONNX file or `starter`; by default the newest run, or else the starter. */
export async function loadModel(
  choice: string | (ModelChoice & EngineOptions) = {},
): Promise<SpeakerModel> {
  const options = typeof choice === 'string' ? { model: choice } : choice;
  const file = readModel(options);
  const program: Program = await startModel(file, options);
  const { location, card } = file;
  const analyse = async (audio: Audio): Promise<Embedded> =>
    embedWaveform(program, await waveformOf(audio));
  return {
    location,
    embed: async (audio) => (await analyse(audio)).embedding,
    verify: async (references, question, settings = {}) => {
      const known: Embedded[] = [];
      for (const audio of [references].flat()) known.push(await analyse(audio));
      if (known.length === 0) throw new InputError('at least one reference is needed');
      const result = compare(card, known, await analyse(question), settings);
      warnIfUnfitted(file, settings.asNorm ? card.asNorm : card);
      return result;
    },
    release: () => program.release(),
  };
}
