interface MelOptions {
  mels: number;
  /** Spectrum bins from 0 Hz to `nyquist`, both included. */
  bins: number;
  nyquist: number;
  /** SpeechBrain's triangles fall as fast as they rise, instead of ending at the next centre. */
  symmetric: boolean;
}

/** Triangular filters of height 1 on the HTK mel scale: one row of `bins` weights for each. */
export function melFilters({ mels, bins, nyquist, symmetric }: MelOptions): Float32Array[] {
  const point = (i: number): number => 700 * ((1 + nyquist / 700) ** (i / (mels + 1)) - 1);
  return Array.from({ length: mels }, (_, mel) => {
    const centre = point(mel + 1);
    const rise = centre - point(mel);
    const fall = symmetric ? rise : point(mel + 2) - centre;
    return Float32Array.from({ length: bins }, (_, bin) => {
      const offset = (bin * nyquist) / (bins - 1) - centre;
      return Math.max(0, 1 - (offset < 0 ? -offset / rise : offset / fall));
    });
  });
}
