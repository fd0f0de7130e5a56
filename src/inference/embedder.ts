// A loaded model that embeds recordings, stored embeddings and voiceprints alike.
import { InputError } from '../core/errors.js';
import { warn } from '../core/log.js';
import type { Session } from '../runtime/session.js';
import { requireCohort } from './model-card.js';
import type { EmbeddedSpeaker, VerifyOptions } from './compare.js';
import { embedAudio, type EmbeddedRecording, embedWaveform } from './embed.js';
import { type Model, warnIfUnfitted } from './model.js';
import {
  type Audio,
  type AudioPlatform,
  type ListenOptions,
  openRecording,
  type Segment,
} from './recording.js';
import { isStoredEmbedding, openEmbedding, type StoredEmbedding } from './stored-embedding.js';
import { isVoiceprint, openVoiceprint, type Voiceprint } from './voiceprint.js';
import { signatureSound } from './signature.js';
import { disagree, hasSeveralVoices } from './voices.js';
import { isLogged, type Warning, warningOf } from './warnings.js';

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

/** A channel that no recording has would otherwise be ignored without a word. */
export function requireChannel(
  heard: { channels?: number }[],
  { channel = 1 }: ListenOptions,
): void {
  if (channel !== 1 && !heard.some(({ channels = 1 }) => channels > 1))
    throw new InputError(`channel ${channel} was asked for, but no recording has more than one`);
}

/** The recordings or embeddings that stand for a speaker, unless that is a voiceprint. */
export const partsOf = (speaker: Exclude<Speaker, Voiceprint>): (Audio | StoredEmbedding)[] =>
  Array.isArray(speaker) && !isStoredEmbedding(speaker) ? speaker : [speaker as Audio];

export class SpeakerEmbedder {
  private signatureEmbedding?: Promise<EmbeddedRecording>;

  /** `vad` holds for the calls that do not say. */
  constructor(
    readonly model: Model,
    readonly session: Session,
    readonly audio: AudioPlatform,
    private readonly vad?: boolean,
  ) {}

  async signature(): Promise<Float32Array> {
    return (await (this.signatureEmbedding ??= embedWaveform(this.session, signatureSound())))
      .embedding;
  }

  /** The options to decide by. Warns if the thresholds that they choose are placeholders. */
  decisionOptions<Options extends VerifyOptions>(options: Options): Options {
    const { card } = this.model;
    if (options.asNorm) requireCohort(card);
    warnIfUnfitted(this.model, options.asNorm ? card.asNorm : card);
    return { ...options, vad: options.vad ?? this.vad };
  }

  private async embedRecording(
    audio: Audio,
    { vad = this.vad, channel }: ListenOptions,
    role?: string,
  ): Promise<Analysis> {
    const recording = await openRecording(this.audio, audio, { vad, channel }, role);
    const { name, segments, isNarrowBand, channels, flaws } = recording;
    const { embedding, spoof, speechSeconds = 0 } = await embedAudio(this.session, recording);
    if (vad !== false && (await hasSeveralVoices(this.session, this.model.card, recording)))
      flaws.push('several-voices');
    const warnings = flaws.map((code) => warningOf(code, name));
    for (const { code, message } of warnings) if (isLogged(code)) warn(message);
    return { embedding, spoof, speechSeconds, segments, isNarrowBand, channels, warnings };
  }

  async analyse(audio: Audio, options: ListenOptions = {}): Promise<Analysis> {
    const analysis = await this.embedRecording(audio, options);
    requireChannel([analysis], options);
    return analysis;
  }

  async embed(
    speaker: Speaker,
    role: 'reference' | 'question',
    options: ListenOptions,
  ): Promise<EmbeddedSpeaker & { channels?: number }> {
    if (isVoiceprint(speaker)) return openVoiceprint(speaker, await this.signature());
    const { card } = this.model;
    const given = partsOf(speaker);
    if (given.length === 0) throw new InputError(`at least one ${role} is needed`);
    const recordings: (EmbeddedRecording & Pick<Analysis, 'warnings'> & { channels?: number })[] =
      [];
    for (const [i, each] of given.entries()) {
      const name = given.length > 1 ? `${role} ${i + 1}` : `the ${role}`;
      recordings.push(
        isStoredEmbedding(each)
          ? openEmbedding(
              each,
              name,
              (card.config?.model ?? card.foreign)?.embeddingSize ??
                (await this.signature()).length,
            )
          : await this.embedRecording(each, options, name),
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
}
