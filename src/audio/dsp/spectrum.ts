// Fourier transforms of real signals. A spectrum holds real and imaginary parts in turn.
import FFT from 'fft.js';

const plans = new Map<number, { fft: FFT; input: Float64Array; output: Float64Array }>();

function planFor(size: number): { fft: FFT; input: Float64Array; output: Float64Array } {
  const plan = plans.get(size) ?? {
    fft: new FFT(size),
    input: new Float64Array(2 * size),
    output: new Float64Array(2 * size),
  };
  plans.set(size, plan);
  return plan;
}

export const nextPowerOfTwo = (n: number): number => 2 ** Math.ceil(Math.log2(n));

/** The size/2 + 1 bins of `signal`, zero-padded to `size`, a power of two. */
export function spectrumOf(signal: Float32Array, size: number): Float32Array {
  const { fft, input, output } = planFor(size);
  input.fill(0, signal.length, size).set(signal);
  fft.realTransform(output, input);
  return new Float32Array(output.subarray(0, size + 2));
}

/** The inverse of `spectrumOf`. */
export function signalOf(spectrum: Float32Array): Float32Array {
  const size = spectrum.length - 2;
  const { fft, input, output } = planFor(size);
  // The Hartley transform, real part minus imaginary, is its own inverse and needs only real FFTs.
  for (let k = 0; k <= size / 2; k++) {
    input[k] = spectrum[2 * k] - spectrum[2 * k + 1];
    if (k > 0 && k < size / 2) input[size - k] = spectrum[2 * k] + spectrum[2 * k + 1];
  }
  fft.realTransform(output, input);
  const signal = new Float32Array(size);
  for (let n = 0; n <= size / 2; n++) {
    signal[n] = (output[2 * n] - output[2 * n + 1]) / size;
    if (n > 0 && n < size / 2) signal[size - n] = (output[2 * n] + output[2 * n + 1]) / size;
  }
  return signal;
}

/** Circular convolution of `signal` with the filter whose spectrum is `response`. */
export function filtered(signal: Float32Array, response: Float32Array): Float32Array {
  const product = spectrumOf(signal, response.length - 2);
  for (let i = 0; i < product.length; i += 2) {
    const real = product[i];
    product[i] = real * response[i] - product[i + 1] * response[i + 1];
    product[i + 1] = real * response[i + 1] + product[i + 1] * response[i];
  }
  return signalOf(product);
}

export const hann = (size: number): Float32Array =>
  Float32Array.from({ length: size }, (_, n) => 0.5 - 0.5 * Math.cos((2 * Math.PI * n) / size));
