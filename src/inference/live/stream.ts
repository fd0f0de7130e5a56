// Live audio: chunks become events. When a result is given depends on the audio alone, never on the
// size of the chunks or on the speed of the machine.
import { checkDuration } from '../../audio/decode/source.js';
import { StreamResampler } from '../../audio/dsp/stream-resampler.js';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { FRAME } from '../../audio/vad/silero.js';
import { SpeechTracker } from '../../audio/vad/tracker.js';
import { InputError } from '../../core/errors.js';
import { taskQueue } from '../../core/event-loop.js';
import { concatenate, dot } from '../../core/vectors.js';
import type { EmbeddedSpeaker } from '../compare.js';
import type { SpeakerEmbedder } from '../embedder.js';
import { type ListenOptions, requireSampleRate, toFloats } from '../recording.js';
import type { LiveAudio, LiveOptions } from './events.js';
import { RunningEmbedding } from './running-embedding.js';

const STEP = 4 * FRAME;
const secondsOf = (frames: number): number => (frames * FRAME) / SAMPLE_RATE;

/** A block is closed at the first pause after the first of these, or else at the second. */
const BLOCK_SECONDS = [60, 75];

/** A result is due when the speech has grown by this share, but by no less and no more than these. */
const GROWTH = 0.3;
const [MIN_GROWTH_SECONDS, MAX_GROWTH_SECONDS] = [1, 20];

export class LiveStream<Result> implements LiveAudio<Result> {
  private readonly resampler: StreamResampler;
  private readonly tracker: SpeechTracker;
  private readonly enqueue = taskQueue();
  private running: RunningEmbedding;
  /** The open block's audio, and the samples that do not yet fill a step. */
  private block: Float32Array[] = [];
  private rest: Float32Array = new Float32Array(0);
  /** The tracker's frames of speech when the turn began, and at the last result. */
  private turnStart = 0;
  private judged = 0;
  /** A result is computed while the audio goes on. */
  private looking: Promise<void> = Promise.resolve();
  private failure?: { error: unknown };
  private last?: Result;

  constructor(
    private readonly embedder: SpeakerEmbedder,
    private readonly options: LiveOptions<Result> & ListenOptions,
    private readonly decide: (question: EmbeddedSpeaker, isFinal: boolean) => Result,
  ) {
    const { sampleRate, turnPauseSeconds = 1, onEvent = () => undefined } = options;
    requireSampleRate(sampleRate);
    if (!(turnPauseSeconds > 0)) throw new InputError('turnPauseSeconds must be above 0');
    if (typeof onEvent !== 'function') throw new InputError('onEvent must be a function');
    this.resampler = new StreamResampler(sampleRate, SAMPLE_RATE);
    this.tracker = new SpeechTracker(embedder.audio.vadModel);
    this.running = new RunningEmbedding(embedder, options);
  }

  async push(samples: Float32Array | Int16Array): Promise<void> {
    if (!(samples instanceof Float32Array || samples instanceof Int16Array))
      throw new InputError('live audio takes mono samples, as a Float32Array or an Int16Array');
    const floats = toFloats(samples);
    if (!Number.isFinite(dot(floats, floats)))
      throw new InputError('the live audio: holds NaN or infinite samples', 'bad-audio');
    const { sampleRate } = this.options;
    return this.inTurn(async () => {
      for (let at = 0; at < floats.length; at += sampleRate)
        await this.take(this.resampler.push(floats.subarray(at, at + sampleRate)));
    });
  }

  end(): Promise<Result> {
    return this.inTurn(async () => {
      await this.take(this.resampler.push(new Float32Array(0), true));
      const { isSpeaking, speechEnd, frames } = this.tracker;
      if (isSpeaking) this.options.onEvent?.({ type: 'speech-end', time: secondsOf(speechEnd) });
      this.block.push(this.rest);
      await this.look('turn', secondsOf(frames) + this.rest.length / SAMPLE_RATE);
      await this.settled();
      if (this.last) return this.last;
      throw this.running.problem;
    });
  }

  /** After a failure, some audio has gone unjudged, so nothing more is taken. */
  private inTurn<T>(task: () => Promise<T>): Promise<T> {
    return this.enqueue(async () => {
      if (this.failure) throw this.failure.error;
      return task().catch((error: unknown) => Promise.reject((this.failure = { error }).error));
    });
  }

  private async settled(): Promise<void> {
    await this.looking;
    if (this.failure) throw this.failure.error;
  }

  private async take(samples: Float32Array): Promise<void> {
    this.rest = concatenate([this.rest, samples]);
    for (; this.rest.length >= STEP; this.rest = this.rest.subarray(STEP))
      await this.step(this.rest.slice(0, STEP));
  }

  private async step(samples: Float32Array): Promise<void> {
    const { onEvent, maxSeconds, turnPauseSeconds = Infinity } = this.options;
    this.block.push(samples);
    for (const { isStart, frame } of await this.tracker.push(samples))
      onEvent?.({ type: isStart ? 'speech-start' : 'speech-end', time: secondsOf(frame) });
    const { isSpeaking, frames, speechFrames, speechEnd } = this.tracker;
    const time = secondsOf(frames);
    if (maxSeconds && time > maxSeconds) checkDuration('the live audio', time, maxSeconds);
    const wanted = GROWTH * secondsOf(this.judged - this.turnStart);
    const growth = Math.min(MAX_GROWTH_SECONDS, Math.max(MIN_GROWTH_SECONDS, wanted));
    const isPause = !isSpeaking && secondsOf(frames - speechEnd) >= turnPauseSeconds;
    if (isPause && speechFrames > this.turnStart) {
      await this.look('turn', time);
      [this.running, this.turnStart] = [
        new RunningEmbedding(this.embedder, this.options),
        speechFrames,
      ];
    } else if (this.block.length * STEP >= BLOCK_SECONDS[Number(isSpeaking)] * SAMPLE_RATE)
      await this.look('block', time);
    else if (secondsOf(speechFrames - this.judged) >= growth) await this.look('nothing', time);
  }

  /** Starts on a result, once the one before it is out. */
  private async look(closes: 'nothing' | 'block' | 'turn', time: number): Promise<void> {
    await this.settled();
    const [samples, isFinal] = [concatenate(this.block), closes === 'turn'];
    const isNews = isFinal || this.tracker.speechFrames > this.judged;
    this.judged = this.tracker.speechFrames;
    if (closes !== 'nothing') this.block = [];
    this.looking = this.running
      .look(samples, Math.max(0, time - samples.length / SAMPLE_RATE), closes === 'block')
      .then((question) => {
        if (!question || !isNews) return;
        const result = this.decide(question, isFinal);
        if (isFinal) this.last = result;
        this.options.onEvent?.({ type: 'result', time, isFinal, result });
      })
      .catch((error: unknown) => void (this.failure = { error }));
  }
}
