/** Every waveform inside voxmetric is mono at this rate. */
export const SAMPLE_RATE = 16_000;

/** The lowest and the highest rate that audio may come in. */
export const RATE_LIMITS = [2_000, 768_000];

/** The shortest speech that can be embedded. */
export const MIN_SECONDS = 0.25;

/** A recording is held whole at 16 kHz, which for this long takes 2.8 GB. */
export const MAX_HOURS = 12;

/** Above the size of that many hours of 24-bit stereo at 96 kHz. */
export const MAX_AUDIO_GIGABYTES = 32;

export const NOT_AUDIO =
  'audio must be a path, the bytes of a file, or { samples: Float32Array or Int16Array, sampleRate }';
