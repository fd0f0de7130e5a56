// What a program sees of live audio.

export type LiveEvent<Result> =
  /** `time` is in seconds from the first sample. */
  | { type: 'speech-start' | 'speech-end'; time: number }
  /** About all the speech up to `time`. Only a final result is judged as a file is. */
  | { type: 'result'; time: number; isFinal: boolean; result: Result };

export interface LiveOptions<Result> {
  /** Of the samples that will be pushed. */
  sampleRate: number;
  onEvent?: (event: LiveEvent<Result>) => void;
  /** A pause this long gives a final result, and what follows is judged afresh. By default none does. */
  turnPauseSeconds?: number;
}

export interface LiveAudio<Result> {
  /** Takes mono samples, and copies them at once. Awaiting it keeps a fast source from running ahead. */
  push(samples: Float32Array | Int16Array): Promise<void>;
  /** Ends the audio, and gives the last result. It may be called again. */
  end(): Promise<Result>;
}
