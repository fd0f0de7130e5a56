// A trained model, ready to embed and compare recordings.
import { InputError } from '../core/errors.js';
import { warn } from '../core/log.js';
import type { EngineOptions } from '../engine/program.js';
import type { ModelChoice } from '../runs/choose-model.js';
import { compare, type Heard, type Verification, type VerifyOptions } from './compare.js';
import { embedAudio, type Embedded, embedWaveform } from './embedder.js';
import { readModel, startModel, warnIfUnfitted } from './model-file.js';
import { type Audio, type ListenOptions, openRecording, type Segment } from './recording.js';
import { isStoredEmbedding, openEmbedding, type StoredEmbedding } from './stored-embedding.js';
import {
  isVoiceprint,
  openVoiceprint,
  signatureSound,
  type Voiceprint,
  voiceprintOf,
} from './voiceprint.js';
import { disagree, hasSeveralVoices } from './voices.js';
import { isLogged, type Warning, warningOf } from './warnings.js';

export type { Audio, Verification, VerifyOptions };

/** One or several recordings or embeddings of one person, or what `enrol` made of them. */
export type Speaker = Audio | StoredEmbedding | (Audio | StoredEmbedding)[] | Voiceprint;

/** It can be stored, and stand for its recording on either side of a comparison. */
export interface Analysis {
  /** Of unit length. */
  embedding: Float32Array;
  /** The spoof head's output, if the model has one. */
  spoof?: number;
  speechSeconds: number;
  /** Where that speech is. */
  segments: Segment[];
  isNarrowBand: boolean;
  /** How many the file has. */
  channels: number;
  warnings: Warning[];
}

export interface Identification {
  /** The best candidate's name, or null if the verdict on that one is not "same speaker". */
  speaker: string | null;
  /** Every speaker, the most alike first. */
  candidates: (Verification & { speaker: string })[];
  /** About the questioned recording. */
  warnings: Warning[];
}

export interface SpeakerModel {
  /** The run folder or ONNX file that it came from. */
  readonly location: string;
  /** A vector of unit length. */
  embed(audio: Audio, options?: ListenOptions): Promise<Float32Array>;
  /** The embedding, and all that is known of the recording. */
  analyse(audio: Audio, options?: ListenOptions): Promise<Analysis>;
  /** Compares a recording with one or several of a known speaker. */
  verify(references: Speaker, question: Speaker, options?: VerifyOptions): Promise<Verification>;
  /** Embeds a speaker's recordings once, into an object that can be stored as JSON. */
  enrol(recordings: Speaker, options?: ListenOptions): Promise<Voiceprint>;
  /** Says which of the named speakers a recording is, if any. */
  identify(
    speakers: Record<string, Speaker>,
    question: Speaker,
    options?: VerifyOptions,
  ): Promise<Identification>;
  release(): Promise<void>;
}

export type LoadOptions = ModelChoice & EngineOptions & Pick<ListenOptions, 'vad'>;

/** A channel that no recording has would otherwise be ignored without a word. */
function requireChannel(heard: { channels?: number }[], { channel = 1 }: ListenOptions): void {
  if (channel !== 1 && !heard.some(({ channels = 1 }) => channels > 1))
    throw new InputError(`channel ${channel} was asked for, but no recording has more than one`);
}

/** Loads a run folder, an ONNX file or a model by name; by default the newest run, or a bundled one. */
export async function loadModel(choice: string | LoadOptions = {}): Promise<SpeakerModel> {
  const loading = typeof choice === 'string' ? { model: choice } : choice;
  const file = await readModel(loading);
  const program = await startModel(file, loading);
  const { location, card } = file;
  let signed: Promise<Embedded> | undefined;
  const signature = async (): Promise<Float32Array> =>
    (await (signed ??= embedWaveform(program, signatureSound()))).embedding;
  const settled = <T extends ListenOptions>(options: T): T => ({
    ...options,
    vad: options.vad ?? loading.vad,
  });

  async function analyse(audio: Audio, options: ListenOptions, role?: string): Promise<Analysis> {
    const recording = await openRecording(audio, options, role);
    const { name, segments, isNarrowBand, channels, flaws } = recording;
    const { embedding, spoof, speechSeconds = 0 } = await embedAudio(program, recording);
    if (options.vad !== false && (await hasSeveralVoices(program, card, recording)))
      flaws.push('several-voices');
    const warnings = flaws.map((code) => warningOf(code, name));
    for (const { code, message } of warnings) if (isLogged(code)) warn(message);
    return { embedding, spoof, speechSeconds, segments, isNarrowBand, channels, warnings };
  }

  async function analyseAlone(audio: Audio, options: ListenOptions = {}): Promise<Analysis> {
    const analysis = await analyse(audio, settled(options));
    requireChannel([analysis], options);
    return analysis;
  }

  async function hear(
    speaker: Speaker,
    role: 'reference' | 'question',
    options: ListenOptions,
  ): Promise<Heard & { channels?: number }> {
    if (isVoiceprint(speaker)) return openVoiceprint(speaker, await signature());
    const given = Array.isArray(speaker) && !isStoredEmbedding(speaker) ? speaker : [speaker];
    if (given.length === 0) throw new InputError(`at least one ${role} is needed`);
    const recordings: (Embedded & Pick<Analysis, 'warnings'> & { channels?: number })[] = [];
    for (const [i, each] of given.entries()) {
      const name = given.length > 1 ? `${role} ${i + 1}` : `the ${role}`;
      recordings.push(
        isStoredEmbedding(each)
          ? openEmbedding(
              each,
              name,
              (card.config?.model ?? card.foreign)?.embeddingSize ?? (await signature()).length,
            )
          : await analyse(each as Audio, options, name),
      );
    }
    const warnings = recordings.flatMap((each) => each.warnings);
    if (disagree(card, recordings)) warnings.push(warningOf('references-disagree', `the ${role}s`));
    return {
      recordings,
      warnings,
      channels: recordings.reduce((most, { channels = 1 }) => Math.max(most, channels), 1),
    };
  }

  return {
    location,
    analyse: analyseAlone,
    embed: async (audio, options) => {
      const { embedding, warnings } = await analyseAlone(audio, options);
      for (const { code, message } of warnings) if (!isLogged(code)) warn(message);
      return embedding;
    },
    enrol: async (recordings, options = {}) => {
      const heard = await hear(recordings, 'reference', settled(options));
      requireChannel([heard], options);
      return voiceprintOf(heard, await signature());
    },
    verify: async (references, question, given = {}) => {
      const options = settled(given);
      const known = await hear(references, 'reference', options);
      const asked = await hear(question, 'question', options);
      requireChannel([known, asked], options);
      const result = compare(card, known, asked, options);
      warnIfUnfitted(file, options.asNorm ? card.asNorm : card);
      return result;
    },
    identify: async (speakers, question, given = {}) => {
      const options = settled(given);
      const asked = await hear(question, 'question', options);
      const candidates: Identification['candidates'] = [];
      for (const [speaker, own] of Object.entries(speakers))
        candidates.push({
          speaker,
          ...compare(card, await hear(own, 'reference', options), asked, options),
        });
      if (candidates.length === 0) throw new InputError('at least one speaker is needed');
      warnIfUnfitted(file, options.asNorm ? card.asNorm : card);
      const [best] = candidates.sort((a, b) => b.score - a.score);
      return { speaker: best.accept ? best.speaker : null, candidates, warnings: asked.warnings };
    },
    release: () => program.release(),
  };
}
