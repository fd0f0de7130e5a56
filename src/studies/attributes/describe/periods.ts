// Jitter, shimmer and the harmonics-to-noise ratio, from matching each period with the next.
import { SAMPLE_RATE } from '../../../audio/limits.js';

/** Neighbours that differ by more than these factors are taken for a break in the voice. */
const [PERIOD_FACTOR, AMPLITUDE_FACTOR] = [1.3, 1.6];
const MIN_CORRELATION = 0.3;

interface Period {
  /** In samples. */
  length: number;
  amplitude: number;
  /** The correlation of its waveform with the next period's. */
  match: number;
}

function correlation(signal: Float32Array, a: number, b: number, count: number): number {
  if (Math.min(a, b) < 0 || Math.max(a, b) + count > signal.length) return 0;
  let [ab, aa, bb] = [0, 1e-30, 1e-30];
  for (let i = 0; i < count; i++) {
    const x = signal[a + i];
    const y = signal[b + i];
    ab += x * y;
    aa += x * x;
    bb += y * y;
  }
  return ab / Math.sqrt(aa * bb);
}

/** The level under a short Hann window around a pulse. */
function amplitudeAt(signal: Float32Array, pulse: number, radius: number): number {
  let [energy, weight] = [0, 0];
  for (let n = Math.ceil(pulse - radius); n <= pulse + radius; n++) {
    const taper = (0.5 + 0.5 * Math.cos((Math.PI * (n - pulse)) / radius)) ** 2;
    energy += taper * (signal[n] ?? 0) ** 2;
    weight += taper;
  }
  return Math.sqrt(energy / weight);
}

/** The period that starts at `pulse` (`direction` 1) or ends there (−1), and is about `expected` long. */
function periodAt(
  signal: Float32Array,
  pulse: number,
  expected: number,
  direction: number,
): Period {
  const [start, count] = [Math.round(pulse - expected / 2), Math.round(expected)];
  const shortest = Math.floor(0.8 * expected);
  const matches = Array.from({ length: Math.ceil(0.45 * expected) + 1 }, (_, i) =>
    correlation(signal, start, start + direction * (shortest + i), count),
  );
  let [length, match] = [expected, 0];
  for (let i = 1; i < matches.length - 1; i++) {
    const [before, here, after] = [matches[i - 1], matches[i], matches[i + 1]];
    if (!(here > before && here >= after)) continue;
    const shift = (before - after) / (2 * (before - 2 * here + after));
    const peak = here - ((before - after) * shift) / 4;
    if (peak > match) [length, match] = [shortest + i + shift, peak];
  }
  return {
    length,
    match,
    amplitude: amplitudeAt(signal, pulse + direction * length, 0.2 * length),
  };
}

/** Chains of periods, outwards from the strongest sample in the middle of a voiced run of frames. */
export function periodsIn(
  signal: Float32Array,
  pitch: Float32Array,
  hop: number,
  [first, end]: [number, number],
): Period[][] {
  const expectedAt = (sample: number): number => {
    const frame = Math.round(sample / hop);
    return frame >= first && frame < end ? SAMPLE_RATE / pitch[frame] : 0;
  };
  const middle = hop * ((first + end - 1) >> 1);
  let anchor = middle;
  for (let n = Math.ceil(middle - expectedAt(middle) / 2); n < middle + expectedAt(middle) / 2; n++)
    if (Math.abs(signal[n]) > Math.abs(signal[anchor])) anchor = n;
  return [1, -1].map((direction) => {
    const chain: Period[] = [];
    for (
      let pulse = anchor;
      expectedAt(pulse) > 0;
      pulse += direction * chain[chain.length - 1].length
    )
      chain.push(periodAt(signal, pulse, expectedAt(pulse), direction));
    return chain;
  });
}

/** Local jitter as a share of the period; local shimmer and the ratio in decibels. NaN without periods. */
export function voiceQuality(chains: Period[][]): Record<'jitter' | 'shimmer' | 'hnr', number> {
  const [periodChanges, amplitudeChanges]: number[][] = [[], []];
  const isWithin = (a: number, b: number, factor: number): boolean =>
    a < factor * b && b < factor * a;
  for (const chain of chains) {
    for (let i = 1; i < chain.length; i++) {
      const [a, b] = [chain[i - 1], chain[i]];
      if (
        Math.min(a.match, b.match) < MIN_CORRELATION ||
        !isWithin(a.length, b.length, PERIOD_FACTOR)
      )
        continue;
      periodChanges.push(Math.abs(a.length - b.length));
      if (isWithin(a.amplitude, b.amplitude, AMPLITUDE_FACTOR))
        amplitudeChanges.push(Math.abs(20 * Math.log10(a.amplitude / b.amplitude)));
    }
  }
  const sum = (values: number[]): number => values.reduce((a, b) => a + b, 0);
  const periods = chains.flat().filter(({ match }) => match >= MIN_CORRELATION);
  const duration = sum(periods.map(({ length }) => length));
  const decibels = (match: number): number => 10 * Math.log10(match / Math.max(1 - match, 1e-6));
  return {
    jitter: sum(periodChanges) / periodChanges.length / (duration / periods.length),
    shimmer: sum(amplitudeChanges) / amplitudeChanges.length,
    hnr: sum(periods.map(({ length, match }) => length * decibels(match))) / duration,
  };
}
