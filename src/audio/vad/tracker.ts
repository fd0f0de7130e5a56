// Follows where speech starts and ends in audio as it arrives. Unlike `findSpeech`, it cannot look ahead.
import { dot, mean } from '../../core/vectors.js';
import { writeNormalised } from './level.js';
import {
  FOLD,
  isSteady,
  MIN_SPEECH_FRAMES,
  OFFSET_THRESHOLD,
  ONSET_THRESHOLD,
  STEADY_FRAMES,
  VAD_RMS,
} from './runs.js';
import { FRAME, initialState, speechProbabilities, type VadModel } from './silero.js';

/** A pause of half a second ends the speech. */
const PAUSE_FRAMES = 16;

/** The level follows the loudest frames, of which speech has this share of the energy. */
const ENERGY_SHARE = 0.2;
/** For each frame. After a bang, the level falls by 3 dB a second. */
const DECAY = 0.978;
const MIN_ENERGY = 1e-9;

export interface SpeechEdge {
  isStart: boolean;
  /** Counted from the start of the audio. */
  frame: number;
}

export class SpeechTracker {
  isSpeaking = false;
  /** The frames that it has taken, and those of them that were speech. */
  frames = 0;
  speechFrames = 0;
  /** The frame after the last one of speech. */
  speechEnd = 0;
  private run = 0;
  private energy = MIN_ENERGY;
  private readonly energies: number[] = [];
  private readonly state = initialState();

  constructor(private readonly model: VadModel) {}

  /** Takes whole frames. */
  async push(samples: Float32Array): Promise<SpeechEdge[]> {
    const steady: boolean[] = [];
    const fill = (f: number, target: Float32Array): void => {
      const frame = samples.subarray(f * FRAME, (f + 1) * FRAME);
      writeNormalised(frame, target, mean(frame));
      const energy = dot(target, target) / FRAME;
      if (this.energies.push(energy) > STEADY_FRAMES) this.energies.shift();
      steady.push(isSteady(this.energies));
      this.energy = Math.max(MIN_ENERGY, DECAY * this.energy, ENERGY_SHARE * energy);
      writeNormalised(target, target, 0, VAD_RMS / Math.sqrt(this.energy), 2, FOLD);
    };
    const count = samples.length / FRAME;
    const probabilities = await speechProbabilities(this.model, count, fill, this.state);
    return [...probabilities].flatMap((probability, f) => this.step(steady[f] ? 0 : probability));
  }

  private step(probability: number): SpeechEdge[] {
    const wasSpeaking = this.isSpeaking;
    this.frames++;
    const threshold = this.run > 0 ? OFFSET_THRESHOLD : ONSET_THRESHOLD;
    this.run = probability >= threshold ? this.run + 1 : 0;
    if (this.run >= (wasSpeaking ? 1 : MIN_SPEECH_FRAMES)) {
      this.speechFrames += wasSpeaking ? 1 : this.run;
      [this.isSpeaking, this.speechEnd] = [true, this.frames];
    } else if (this.frames - this.speechEnd >= PAUSE_FRAMES) this.isSpeaking = false;
    if (this.isSpeaking === wasSpeaking) return [];
    const frame = this.isSpeaking ? this.frames - this.run : this.speechEnd;
    return [{ isStart: this.isSpeaking, frame }];
  }
}
