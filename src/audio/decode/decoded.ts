// What decoding gives. The public types reach this file, so it must need none of Node's.

export interface Mono {
  waveform: Float32Array;
  /** The number of channels in the file. */
  channels: number;
  /** Whether channels were mixed that hold different sounds, as the two sides of a call do. */
  channelsDiffer: boolean;
  /** The file's own, before resampling. */
  sampleRate?: number;
}

export interface Decoded extends Mono {
  isCutShort: boolean;
  /** The number of audio tracks in the file. */
  tracks?: number;
  /** The name of the file's format. */
  format?: string;
}
