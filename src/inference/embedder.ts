// A loaded model that embeds recordings, stored embeddings and voiceprints alike.
import { InputError } from '../core/errors.js';
import { warn } from '../core/log.js';
import { abortable, type Session } from '../runtime/session.js';
import type { Detector } from './detect.js';
import { requireCohort } from './model-card.js';
import type { EmbeddedSpeaker, VerifyOptions } from './compare.js';
import { embedAudio, type EmbeddedRecording, embedWaveform } from './embed.js';
import { type Model, warnIfUnfitted } from './model.js';
import {
  type Audio,
  type AudioPlatform,
  type ListenOptions,
  openRecording,
  type Recording,
  type Segment,
} from './recording.js';
import { fingerprintOf } from './same-audio.js';
import {
  isStoredEmbedding,
  parseEmbedding,
  signatureIn,
  type StoredEmbedding,
} from './stored-embedding.js';
import { isVoiceprint, parseVoiceprint, type Voiceprint } from './voiceprint.js';
import { requireSameModel, signatureSound } from './signature.js';
import { referencesDisagree, hasSeveralSpeakers } from './speaker-mismatch.js';
import { isLogged, type Warning, warningOf } from './warnings.js';

type SpeakerInput = Audio | StoredEmbedding | Voiceprint;

/** One or several recordings, embeddings or voiceprints of one person. */
export type Speaker = SpeakerInput | SpeakerInput[];

/** An analysis can be stored, and used in place of its recording on either side of a comparison. */
export interface Analysis {
  /** Of unit length. */
  embedding: Float32Array;
  /** The spoof head's output, if the model has one. */
  spoof?: number;
  novelty?: number;
  /** What the head or the detector made of it. */
  detection?: EmbeddedRecording['detection'];
  speechSeconds: number;
  /** Where that speech is. */
  segments: Segment[];
  isNarrowBand: boolean;
  /** The number of channels in the file. */
  channels: number;
  /** The number of its audio tracks. */
  tracks: number;
  warnings: Warning[];
  /** Identifies the model, so that another refuses this analysis. */
  signature: string;
}

type Findings = Omit<Analysis, 'signature'>;

type Fingerprinted = Findings & Pick<EmbeddedRecording, 'fingerprint'>;

/** Throws if a channel or track is chosen but no recording has several, as it would be silently ignored. */
export function requireChannel(
  recordings: { channels?: number; tracks?: number }[],
  { channel = 1, track = 1 }: ListenOptions,
): void {
  if (track !== 1 && !recordings.some(({ tracks = 1 }) => tracks > 1))
    throw new InputError(
      `track ${track} was asked for, but no recording has more than one`,
      'no-such-channel',
    );
  if (channel !== 1 && !recordings.some(({ channels = 1 }) => channels > 1))
    throw new InputError(
      `channel ${channel} was asked for, but no recording has more than one`,
      'no-such-channel',
    );
}

export const speakerInputs = (speaker: Speaker): SpeakerInput[] =>
  Array.isArray(speaker) && !isStoredEmbedding(speaker) ? speaker : [speaker as Audio];

export class SpeakerEmbedder {
  private signatureEmbedding?: Promise<EmbeddedRecording>;

  /** `vad` is the default for calls that do not set it. */
  constructor(
    readonly model: Model,
    readonly session: Session,
    readonly audio: AudioPlatform,
    private readonly vad?: boolean,
  ) {}

  /** Calls share it, so it belongs to the model's own embedder, where no call's signal stops it. */
  readonly signature = async (): Promise<Float32Array> =>
    (await (this.signatureEmbedding ??= embedWaveform(this.session, signatureSound()))).embedding;

  /** This embedder for one call: all that it decodes and runs follows the call's options. */
  forCall({ signal, onProgress, maxSeconds }: ListenOptions, files = this.audio.files): this {
    const vadModel = abortable(this.audio.vadModel, signal);
    return Object.assign(Object.create(this), {
      session: abortable(this.session, signal),
      audio: { ...this.audio, vadModel, files, call: { signal, onProgress, maxSeconds } },
    });
  }

  /** The detector that was loaded with the model, or else its spoof head. */
  get detector(): Detector | undefined {
    const { detector, card } = this.model;
    if (!detector) return card.spoof && { session: this.session, decision: card.spoof };
    return { ...detector, session: abortable(detector.session, this.audio.call?.signal) };
  }

  /** Whether a recording, or some stretches of it, seem fake. `embedded` is all of it, if known. */
  async judge(
    recording: Recording,
    embedded?: Partial<EmbeddedRecording>,
  ): Promise<EmbeddedRecording['detection']> {
    const { detector } = this;
    if (!detector) return undefined;
    return (await import('./spoof-windows.js')).judgeRecording(detector, recording, embedded);
  }

  async release(): Promise<void> {
    await this.session.release();
    await this.model.detector?.session.release();
  }

  /** Opens a recording with this model's default `vad`. */
  open(audio: Audio, { vad = this.vad, channel, track }: ListenOptions): Promise<Recording> {
    return openRecording(this.audio, audio, { vad, channel, track });
  }

  /**
   * Fills in the default `vad`. Warns if the thresholds that the options select are placeholders.
   */
  decisionOptions<Options extends VerifyOptions>(options: Options): Options {
    const { card } = this.model;
    if (options.asNorm) requireCohort(card);
    warnIfUnfitted(this.model, options.asNorm ? card.asNorm : card);
    return { ...options, vad: options.vad ?? this.vad };
  }

  /** Unless it `isQuiet`, the most important warnings are also logged. */
  async embedRecording(
    audio: Audio,
    { vad = this.vad, channel, track }: ListenOptions,
    role?: string,
    isQuiet = false,
  ): Promise<Fingerprinted> {
    const recording = await openRecording(this.audio, audio, { vad, channel, track }, role);
    const { name, segments, isNarrowBand, channels, tracks, warningCodes } = recording;
    const { speechSeconds = 0, ...outputs } = await embedAudio(
      this.session,
      recording,
      this.audio.call?.onProgress,
    );
    const detection = await this.judge(recording, outputs);
    if (vad !== false && (await hasSeveralSpeakers(this.session, this.model.card, recording)))
      warningCodes.push('several-voices');
    const warnings = warningCodes.map((code) => warningOf(code, name));
    for (const { code, message } of warnings) if (isLogged(code) && !isQuiet) warn(message);
    const fingerprint = role === undefined ? undefined : await fingerprintOf(recording);
    return {
      ...outputs,
      detection,
      speechSeconds,
      segments,
      isNarrowBand,
      channels,
      tracks,
      warnings,
      ...(fingerprint && { fingerprint }),
    };
  }

  async analyse(audio: Audio, options: ListenOptions = {}): Promise<Findings> {
    const analysis = await this.embedRecording(audio, options);
    requireChannel([analysis], options);
    return analysis;
  }

  /** The speaker from each channel that holds speech. */
  private async embedChannels(
    speaker: Speaker,
    role: 'reference' | 'question',
    options: ListenOptions,
    channels: number,
  ): Promise<EmbeddedSpeaker[]> {
    const byChannel: EmbeddedSpeaker[] = [];
    for (let channel = 1; channel <= channels; channel++) {
      try {
        byChannel.push({ ...(await this.embed(speaker, role, { ...options, channel })), channel });
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
      }
    }
    return byChannel;
  }

  async embed(
    speaker: Speaker,
    role: 'reference' | 'question',
    options: ListenOptions,
  ): Promise<EmbeddedSpeaker & { channels?: number; tracks?: number }> {
    if (isVoiceprint(speaker)) return parseVoiceprint(speaker, await this.signature());
    const { card } = this.model;
    const inputs = speakerInputs(speaker);
    if (inputs.length === 0) throw new InputError(`at least one ${role} is needed`);
    const recordings: (EmbeddedRecording &
      Pick<Analysis, 'warnings'> & { channels?: number; tracks?: number })[] = [];
    for (const [i, each] of inputs.entries()) {
      if (isVoiceprint(each)) {
        const stored = parseVoiceprint(each, await this.signature());
        // The check of all references together comes below.
        const warnings = stored.warnings.filter(({ code }) => code !== 'references-disagree');
        recordings.push(
          ...stored.recordings.map((one, n) => ({ ...one, warnings: n ? [] : warnings })),
        );
        continue;
      }
      const name = inputs.length > 1 ? `${role} ${i + 1}` : `the ${role}`;
      const signature = isStoredEmbedding(each) ? signatureIn(each) : undefined;
      if (signature !== undefined) requireSameModel(name, signature, await this.signature());
      recordings.push(
        isStoredEmbedding(each)
          ? parseEmbedding(
              each,
              name,
              (card.config?.model ?? card.foreign)?.embeddingSize ??
                (await this.signature()).length,
            )
          : await this.embedRecording(each, options, name),
      );
    }
    const warnings = recordings.flatMap((each) => each.warnings);
    if (referencesDisagree(card, recordings))
      warnings.push(warningOf('references-disagree', `the ${role}s`));
    const channels = recordings.reduce((most, { channels = 1 }) => Math.max(most, channels), 1);
    const isMixed = channels > 1 && warnings.some(({ code }) => code === 'channels-differ');
    return {
      recordings,
      warnings,
      ...(isMixed &&
        options.channel === undefined && {
          byChannel: await this.embedChannels(speaker, role, options, channels),
        }),
      channels,
      tracks: recordings.reduce((most, { tracks = 1 }) => Math.max(most, tracks), 1),
    };
  }
}
