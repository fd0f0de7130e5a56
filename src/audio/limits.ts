/** Every waveform inside voxmetric is mono at this rate. */
export const SAMPLE_RATE = 16_000;

/** Less than this says nothing about a voice. */
export const MIN_SECONDS = 0.25;
