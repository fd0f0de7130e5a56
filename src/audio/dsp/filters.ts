// Second-order filters, designed by the bilinear transform.
import { SAMPLE_RATE } from '../limits.js';

/** b0, b1, b2, a0, a1, a2. */
type Biquad = [number, number, number, number, number, number];

function prototype(hertz: number, q: number): { cos: number; alpha: number } {
  const omega = (2 * Math.PI * hertz) / SAMPLE_RATE;
  return { cos: Math.cos(omega), alpha: Math.sin(omega) / (2 * q) };
}

export function lowPass(hertz: number, q = Math.SQRT1_2): Biquad {
  const { cos, alpha } = prototype(hertz, q);
  return [(1 - cos) / 2, 1 - cos, (1 - cos) / 2, 1 + alpha, -2 * cos, 1 - alpha];
}

export function highPass(hertz: number, q = Math.SQRT1_2): Biquad {
  const { cos, alpha } = prototype(hertz, q);
  return [(1 + cos) / 2, -1 - cos, (1 + cos) / 2, 1 + alpha, -2 * cos, 1 - alpha];
}

export function peaking(hertz: number, q: number, decibels: number): Biquad {
  const { cos, alpha } = prototype(hertz, q);
  const gain = 10 ** (decibels / 40);
  return [
    1 + alpha * gain,
    -2 * cos,
    1 - alpha * gain,
    1 + alpha / gain,
    -2 * cos,
    1 - alpha / gain,
  ];
}

/** Runs the filters one after another, in place. */
export function applyFilters(signal: Float32Array, filters: Biquad[]): Float32Array {
  for (const filter of filters) {
    const [b0, b1, b2, , a1, a2] = filter.map((value) => value / filter[3]);
    let s1 = 0;
    let s2 = 0;
    for (let i = 0; i < signal.length; i++) {
      const x = signal[i];
      const y = b0 * x + s1;
      s1 = b1 * x - a1 * y + s2;
      s2 = b2 * x - a2 * y;
      signal[i] = y;
    }
  }
  return signal;
}
