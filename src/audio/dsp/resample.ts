// Polyphase resampling with a Kaiser-windowed sinc.
import { createPacer } from '../../core/event-loop.js';
import { convolved } from './convolve.js';

interface Quality {
  /** Filter length on each side, in samples of the lower rate. */
  halfLength: number;
  /** Where the response is 6 dB down, as a share of the lower Nyquist frequency. */
  cutoff: number;
  beta: number;
}

const QUALITIES = {
  /** Flat to 97% of the band, with aliases at least 60 dB down. */
  exact: { halfLength: 148, cutoff: 0.985, beta: 6.8 },
  /** Flat to 90%, for effects and measurements that do not need the top of the band. */
  plain: { halfLength: 44, cutoff: 0.95, beta: 6.8 },
  /** For speed perturbation, which runs on every training crop. */
  quick: { halfLength: 4, cutoff: 1, beta: 3.5 },
} satisfies Record<string, Quality>;

/** Reads between the samples of a signal that fills at most `OVERSAMPLED` of its band. */
const INTERPOLATION: Quality = { halfLength: 12, cutoff: 1, beta: 9 };
const OVERSAMPLED = 0.75;

/** Rates with no large common divisor share the nearest of this many filters. */
const MAX_PHASES = 4096;

/** Outputs that are computed together, so that they and their inputs stay in the CPU's cache. */
const BLOCK = 4096;

const PIECE_SECONDS = 20;

function besselI0(x: number): number {
  let [sum, term] = [1, 1];
  for (let k = 1; term > 1e-12 * sum; k++) sum += term *= (x / (2 * k)) ** 2;
  return sum;
}

export const gcd = (a: number, b: number): number => (b === 0 ? a : gcd(b, a % b));

interface Filter {
  taps: number;
  phases: number;
  table: Float32Array;
}

const filters = new Map<string, Filter>();

/** `band` is the share of the input's band that is kept. */
function design(band: number, period: number, { halfLength, cutoff, beta }: Quality): Filter {
  const key = [band, period, halfLength].join();
  const cached = filters.get(key);
  if (cached) return cached;
  const half = 4 * Math.round(halfLength / band / 4);
  const phases = Math.min(period, MAX_PHASES);
  const peak = besselI0(beta);
  const table = Float32Array.from({ length: phases * 2 * half }, (_, i) => {
    const t = (i % (2 * half)) - half + 1 - Math.floor(i / (2 * half)) / phases;
    const window = besselI0(beta * Math.sqrt(Math.max(0, 1 - (t / half) ** 2))) / peak;
    return (
      window * (t === 0 ? cutoff * band : Math.sin(Math.PI * cutoff * band * t) / (Math.PI * t))
    );
  });
  const filter = { taps: 2 * half, phases, table };
  filters.set(key, filter);
  return filter;
}

/** Eight taps of one filter. Holding them in registers is what makes this loop fast. */
function addTaps(
  y: Float32Array,
  first: number,
  end: number,
  period: number,
  x: Float32Array,
  start: number,
  stride: number,
  table: Float32Array,
  at: number,
): void {
  const a = table[at],
    b = table[at + 1],
    c = table[at + 2],
    d = table[at + 3];
  const e = table[at + 4],
    f = table[at + 5],
    g = table[at + 6],
    h = table[at + 7];
  for (let i = first | 0, j = start | 0; i < end; i = (i + period) | 0, j = (j + stride) | 0) {
    y[i] +=
      a * x[j] +
      b * x[j + 1] +
      (c * x[j + 2] + d * x[j + 3]) +
      (e * x[j + 4] + f * x[j + 5] + (g * x[j + 6] + h * x[j + 7]));
  }
}

function polyphase(input: Float32Array, from: number, to: number, filter: Filter): Float32Array {
  const { taps, phases, table } = filter;
  const padded = new Float32Array(input.length + taps + 1);
  padded.set(input, taps / 2 - 1);
  const output = new Float32Array(Math.round((input.length * to) / from));
  // Every `period` outputs the same filter comes round again, `stride` inputs further on.
  const [period, stride] = [to / gcd(from, to), from / gcd(from, to)];
  const block = period * Math.max(16, Math.ceil(BLOCK / period));
  for (let begin = 0; begin < output.length; begin += block) {
    const end = Math.min(begin + block, output.length);
    for (let i = begin; i < Math.min(begin + period, end); i++) {
      const row = Math.floor((((i * stride) % period) * phases) / period) * taps;
      const start = Math.floor((i * stride) / period);
      for (let k = 0; k < taps; k += 8)
        addTaps(output, i, end, period, padded, start + k, stride, table, row + k);
    }
  }
  return output;
}

/** What a quick `resample` applies: a row of `taps` for each of `period` outputs, which span `stride` inputs. */
export function quickFilter(from: number, to: number): Filter & { period: number; stride: number } {
  const [period, stride] = [to / gcd(from, to), from / gcd(from, to)];
  return { ...design(Math.min(1, to / from), period, QUALITIES.quick), period, stride };
}

/** The exact filter has hundreds of taps, and is far cheaper by FFT. */
function lowPass(input: Float32Array, band: number): Float32Array {
  const { table, taps } = design(band, 1, QUALITIES.exact);
  return convolved(input, table.subarray(0, taps - 1), taps / 2 - 1);
}

/** Converts between two whole-number rates, keeping the signal aligned in time. */
export function resample(
  input: Float32Array,
  from: number,
  to: number,
  quality: keyof typeof QUALITIES = 'exact',
): Float32Array {
  if (from === to) return input;
  const [band, period] = [Math.min(1, to / from), to / gcd(from, to)];
  if (quality === 'exact' && to === 2 * from) {
    const spaced = new Float32Array(2 * input.length);
    for (let i = 0; i < input.length; i++) spaced[2 * i] = 2 * input[i];
    return lowPass(spaced, 1 / 2);
  }
  if (quality !== 'exact' || band > OVERSAMPLED)
    return polyphase(input, from, to, design(band, period, QUALITIES[quality]));
  return polyphase(lowPass(input, band), from, to, design(1, period, INTERPOLATION));
}

/** As an exact `resample`, in pieces between which the event loop gets its turn. */
export async function resampleInPieces(
  input: Float32Array,
  from: number,
  to: number,
): Promise<Float32Array> {
  if (from === to || input.length <= PIECE_SECONDS * from) return resample(input, from, to);
  const output = new Float32Array(Math.round((input.length * to) / from));
  const pace = createPacer();
  for (let second = 0; second * to < output.length; second += PIECE_SECONDS) {
    // A second on each side is the filter's context.
    const context = Math.min(1, second);
    const piece = input.subarray((second - context) * from, (second + PIECE_SECONDS + 1) * from);
    output.set(
      resample(piece, from, to).subarray(context * to, (context + PIECE_SECONDS) * to),
      second * to,
    );
    await pace();
  }
  return output;
}
