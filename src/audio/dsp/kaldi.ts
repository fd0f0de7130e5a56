// Kaldi's log-mel filterbank, as two matrices: one from a frame to its spectrum, one on to the bands.
import { mean, type NdArray } from '../../core/vectors.js';

const KALDI_WINDOW = 400;
const FFT_SIZE = 512;
/** Kaldi leaves out the bin at the Nyquist frequency. */
export const KALDI_BINS = FFT_SIZE / 2;
const PRE_EMPHASIS = 0.97;
export const LOWEST_HERTZ = 20;
/** The energy floor before the logarithm. */
export const KALDI_FLOOR = 2 ** -23;
/** Kaldi reads samples as 16-bit integers. */
export const INTEGER_GAIN = 32768;

export interface KaldiOptions {
  window: 'povey' | 'hamming';
  /** Frames lie wholly inside the clip. Otherwise they are centred, and the ends are mirrored. */
  snipEdges: boolean;
  /** How far below the Nyquist frequency the last filter ends. */
  headroomHertz: number;
  /** What samples between −1 and 1 are multiplied by. */
  gain: number;
}

/** What sherpa-onnx computes for every speaker model, whichever features that was trained on. */
export const SHERPA_FEATURES: KaldiOptions = {
  window: 'povey',
  snipEdges: false,
  headroomHertz: 400,
  gain: INTEGER_GAIN,
};

const WHOLE_BAND = { snipEdges: true, headroomHertz: 0 };

/** The front ends that are Kaldi's filterbank, by name. */
export const KALDI_FRONTENDS: Partial<Record<string, KaldiOptions>> = {
  kaldi: SHERPA_FEATURES,
  '3d-speaker': { ...WHOLE_BAND, window: 'povey', gain: 1 },
  wespeaker: { ...WHOLE_BAND, window: 'hamming', gain: INTEGER_GAIN },
};

/** The samples mirrored before and after a clip, the edge sample included, when edges are kept. */
export const kaldiEdges = (hopSamples: number): [number, number] => [
  KALDI_WINDOW / 2 - Math.floor(hopSamples / 2),
  KALDI_WINDOW / 2 - (hopSamples % 2),
];

/**
 * [2·bins, 1, window]: real parts, then imaginary ones. Removing a frame's mean, pre-emphasis and
 * the window are all linear, so they are folded in, last first.
 */
export function kaldiBasis({ window, gain }: KaldiOptions): NdArray {
  const taper = Array.from({ length: KALDI_WINDOW }, (_, n) => {
    const cosine = Math.cos((2 * Math.PI * n) / (KALDI_WINDOW - 1));
    return gain * (window === 'povey' ? (0.5 - 0.5 * cosine) ** 0.85 : 0.54 - 0.46 * cosine);
  });
  const data = new Float32Array(2 * KALDI_BINS * KALDI_WINDOW);
  for (let row = 0; row < 2 * KALDI_BINS; row++) {
    const wave = row < KALDI_BINS ? Math.cos : Math.sin;
    const omega = (2 * Math.PI * (row % KALDI_BINS)) / FFT_SIZE;
    const windowed = taper.map((height, n) => height * wave(omega * n));
    // The first sample of a frame stands in for the one before it.
    const emphasised = windowed.map(
      (value, n) => value - PRE_EMPHASIS * ((windowed[n + 1] ?? 0) + (n === 0 ? value : 0)),
    );
    const offset = mean(emphasised);
    data.set(
      emphasised.map((value) => value - offset),
      row * KALDI_WINDOW,
    );
  }
  return { shape: [2 * KALDI_BINS, 1, KALDI_WINDOW], data };
}

const melOf = (hertz: number): number => Math.log1p(hertz / 700);

/** From the middle of one band to that of the next, on the mel scale. */
export const bandStep = ({ headroomHertz }: KaldiOptions, mels: number, nyquist: number): number =>
  (melOf(nyquist - headroomHertz) - melOf(LOWEST_HERTZ)) / (mels + 1);

/** [mels, bins, 1]: triangles whose sides are straight on the mel scale. */
export function kaldiFilters(options: KaldiOptions, mels: number, nyquist: number): NdArray {
  const lowest = melOf(LOWEST_HERTZ);
  const step = bandStep(options, mels, nyquist);
  const data = Float32Array.from({ length: mels * KALDI_BINS }, (_, i) => {
    const position = (melOf(((i % KALDI_BINS) * nyquist) / KALDI_BINS) - lowest) / step;
    return Math.max(0, 1 - Math.abs(position - 1 - Math.floor(i / KALDI_BINS)));
  });
  return { shape: [mels, KALDI_BINS, 1], data };
}
