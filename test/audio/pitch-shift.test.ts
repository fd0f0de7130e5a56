import { expect, test } from 'vitest';
import { shiftPitch } from '../../src/audio/augment/pitch-shift.js';
import { trackPitch } from '../../src/audio/dsp/pitch.js';
import { rms } from '../../src/core/vectors.js';
import { expectClose, randomArray, tone } from '../support/numbers.js';

test.each([4, -4, 0.5, 12, -12])('a shift of %d semitones keeps length and timing', (semitones) => {
  const signal = tone(200, 16_000).fill(0, 8_000);
  const shifted = shiftPitch(signal, semitones);
  expect(shifted.length).toBe(signal.length);
  expect(12 * Math.log2(trackPitch(shifted, 160)[25] / 200)).toBeCloseTo(semitones, 1);
  expect(rms(shifted.subarray(6_000, 7_000))).toBeGreaterThan(0.15);
  expect(rms(shifted.subarray(9_200))).toBeLessThan(1e-3);
});

test('no shift gives the signal back, and the largest give finite samples', () => {
  const { data } = randomArray([4_001]);
  expectClose(shiftPitch(data, 0), data, 1e-4);
  for (const semitones of [-24, 24])
    expect(shiftPitch(data, semitones).every(Number.isFinite)).toBe(true);
});
