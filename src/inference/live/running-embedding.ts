// The embedding of all the speech so far, in bounded memory. The first block is embedded exactly as a
// file is. Further blocks are averaged with it, as the windows of a long file are.
import { SAMPLE_RATE } from '../../audio/limits.js';
import { SPEECH_RMS } from '../../audio/vad/find.js';
import { readable } from '../../audio/vad/speech-only.js';
import { codeOf } from '../../core/errors.js';
import { addScaled, concatenate, meanDirection, rms, scaled } from '../../core/vectors.js';
import { type EmbeddedSpeaker, poolRecordings } from '../compare.js';
import { worstFinding } from '../detect.js';
import type { EmbeddedRecording } from '../embed.js';
import type { Analysis, SpeakerEmbedder } from '../embedder.js';
import type { ListenOptions, Segment } from '../recording.js';
import { hasSeveralSpeakers, referencesDisagree } from '../speaker-mismatch.js';
import { type WarningCode, warningOf } from '../warnings.js';

/** This many seconds, from all over the speech, are kept for the test for a second voice. */
const MAX_EXCERPTS = 24;

/** Every `stride`-th second of speech, of the `count` that there were. */
interface Excerpts {
  kept: Float32Array[];
  count: number;
  stride: number;
}

interface Summary {
  recording: EmbeddedRecording;
  /** Of the blocks' embeddings, each times its seconds of speech. */
  sum: Float32Array;
  /** The seconds of speech that had each warning. */
  warned: Map<WarningCode, number>;
  excerpts: Excerpts;
}

function withExcerpts(before: Excerpts, waveform: Float32Array, segments: Segment[]): Excerpts {
  let { kept, count, stride } = before;
  const at = (time: number): number => Math.round(time * SAMPLE_RATE);
  const speech = concatenate(
    segments.map(({ start, end }) => waveform.subarray(at(start), at(end))),
  );
  const gain = SPEECH_RMS / rms(speech);
  for (let start = 0; start + SAMPLE_RATE <= speech.length; start += SAMPLE_RATE) {
    if (count++ % stride !== 0) continue;
    kept = [...kept, scaled(speech.subarray(start, start + SAMPLE_RATE), gain)];
    if (kept.length > MAX_EXCERPTS)
      [kept, stride] = [kept.filter((_, i) => i % 2 === 0), 2 * stride];
  }
  return { kept, count, stride };
}

export class RunningEmbedding {
  private closed?: Summary;
  /** Why the last block gave nothing, if it did not. */
  problem?: unknown;

  constructor(
    private readonly embedder: SpeakerEmbedder,
    private readonly options: ListenOptions,
  ) {}

  /**
   * The speaker in the closed blocks and in this one, which is then kept if it `isComplete`.
   * It begins at `start` seconds. Undefined while there is no speech.
   */
  async look(
    samples: Float32Array,
    start: number,
    isComplete: boolean,
  ): Promise<EmbeddedSpeaker | undefined> {
    const { closed } = this;
    const block: (Omit<Analysis, 'signature'> & EmbeddedRecording) | undefined = await this.embedder
      .embedRecording({ samples, sampleRate: SAMPLE_RATE }, this.options, 'the question', true)
      .catch((error: unknown) => {
        if (!['no-speech', 'too-short'].includes(codeOf(error) ?? '')) throw error;
        this.problem = error;
        return undefined;
      });
    if (!block) return closed && this.speakerOf(closed);
    const { embedding, speechSeconds, segments, warnings } = block;
    const { card } = this.embedder.model;
    for (const stretch of block.detection?.stretches ?? [])
      [stretch.start, stretch.end] = [start + stretch.start, start + stretch.end];
    const sum = scaled(embedding, speechSeconds);
    if (closed) addScaled(sum, closed.sum);
    const warned = new Map(closed?.warned);
    for (const { code } of warnings) warned.set(code, (warned.get(code) ?? 0) + speechSeconds);
    // The excerpts would miss someone who takes over late in a long stream.
    const before = closed && { ...closed.recording, embedding: meanDirection([closed.sum]) };
    if (before && referencesDisagree(card, [before, block])) warned.set('several-voices', Infinity);
    const both = closed ? [closed.recording, block] : [block];
    const summary = {
      recording: { ...poolRecordings(both), detection: worstFinding(card.spoof, both) },
      sum,
      warned,
      excerpts: withExcerpts(
        closed?.excerpts ?? { kept: [], count: 0, stride: 1 },
        samples,
        segments,
      ),
    };
    if (isComplete) this.closed = summary;
    return closed ? this.speakerOf(summary) : { recordings: [block], warnings };
  }

  /** A warning holds if it does for most of the speech. */
  private async speakerOf({ recording, sum, warned, excerpts }: Summary): Promise<EmbeddedSpeaker> {
    const { session, model } = this.embedder;
    const { speechSeconds = 0 } = recording;
    const codes = new Set(
      [...warned].flatMap(([code, seconds]) => (seconds > speechSeconds / 2 ? code : [])),
    );
    const isNarrowBand = codes.has('narrow-band');
    const speech = { ...readable(concatenate(excerpts.kept)), isNarrowBand };
    if (await hasSeveralSpeakers(session, model.card, speech)) codes.add('several-voices');
    return {
      recordings: [{ ...recording, embedding: meanDirection([sum]), isNarrowBand }],
      warnings: Array.from(codes, (code) => warningOf(code, 'the question')),
    };
  }
}
