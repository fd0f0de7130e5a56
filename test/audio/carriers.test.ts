import fs from 'node:fs';
import path from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import wavefile from 'wavefile';
import { CODEC_NAMES } from '../../src/audio/augment/codec-names.js';
import { requireCodecs, roundTrips } from '../../src/host/audio/codecs.js';
import { convolved } from '../../src/audio/dsp/convolve.js';
import { applyFilters, highPass, lowPass } from '../../src/audio/dsp/filters.js';
import { simulatedRoom } from '../../src/audio/augment/simulate.js';
import {
  MICROPHONES,
  throughLoudspeaker,
  throughMicrophone,
} from '../../src/audio/augment/transducers.js';
import { writeWav } from '../../src/host/audio/wav.js';
import { Random } from '../../src/core/random.js';
import { dot, rms, scaled } from '../../src/core/vectors.js';
import { needsFfmpeg, tempFolder } from '../support/files.js';
import { expectClose, randomArray, range, sum, tone } from '../support/numbers.js';

const decibels = (ratio) => 20 * Math.log10(ratio);

/** Noise that a telephone can carry, of a length that fills no codec's frames. */
const NOISE = applyFilters(randomArray([16_077], 0, [-0.5, 0.5]).data, [
  highPass(300),
  ...range(4).map(() => lowPass(2_000)),
]);

/** How many samples late `after` is. */
function lagOf(before, after, most = 1_200) {
  const middle = before.subarray(most, -most);
  const matches = range(2 * most).map((shift) => dot(middle, after.subarray(shift)));
  return matches.indexOf(Math.max(...matches)) - most;
}

afterEach(() => vi.unstubAllEnvs());

test('each codec keeps length and timing, and loses what its bit rate suggests', async (context) => {
  needsFfmpeg(context);
  const coded = await roundTrips(CODEC_NAMES.map((codec) => ({ codec, signal: NOISE })));
  const snr = {};
  for (const [i, codec] of CODEC_NAMES.entries()) {
    expect(coded[i], codec).toHaveLength(NOISE.length);
    // Opus's speech mode turns the phase a little.
    expect(Math.abs(lagOf(NOISE, coded[i])), codec).toBeLessThanOrEqual(/opus/.test(codec) ? 2 : 0);
    snr[codec] = decibels(rms(NOISE) / rms(coded[i].map((x, n) => x - NOISE[n])));
  }
  expect(Math.min(snr.ulaw, snr.alaw)).toBeGreaterThan(30);
  expect(Math.max(snr.ulaw, snr.alaw)).toBeLessThan(42);
  expect(Math.max(snr.gsm, snr.mp3_32k)).toBeLessThan(30);
  expect(snr.opus_6k).toBeLessThan(snr.opus_24k);

  // Company changes nothing, so a batch is the same however it is grouped.
  const some = [3, 0];
  const again = await roundTrips(some.map((i) => ({ codec: CODEC_NAMES[i], signal: NOISE })));
  some.forEach((i, n) => expectClose(again[n], coded[i], 0));
});

test('G.711 needs no ffmpeg, drops the highs, and neither clips nor breaks on silence', async () => {
  vi.stubEnv('PATH', tempFolder());
  requireCodecs(['ulaw', 'alaw'], '');
  const loud = scaled(NOISE, 30);
  const signals = [tone(5_000, 16_000), loud, new Float32Array(800)];
  const [high, back, silence] = await roundTrips(
    signals.map((signal) => ({ signal, codec: 'ulaw' })),
  );
  expect(rms(high)).toBeLessThan(0.005);
  expect(rms(back.map((x, i) => x - loud[i])) / rms(loud)).toBeLessThan(0.03);
  expect(rms(silence)).toBe(0);
  expect(() => requireCodecs(['ulaw', 'gsm'], 'do without')).toThrow(
    'cannot encode gsm: ffmpeg is not on the PATH; install it, or do without',
  );
});

test.each([
  [300, 7, 0],
  [5, 40, 3],
  [1_000, 64, 32],
])('convolving %i samples with %i taps is the plain sum', (length, taps, delay) => {
  const [signal, impulse] = [randomArray([length]).data, randomArray([taps]).data];
  const plain = range(length).map((n) =>
    sum(range(taps).map((k) => impulse[k] * (signal[n + delay - k] ?? 0))),
  );
  expectClose(convolved(signal, impulse, delay), plain);
});

test.each(Object.entries(MICROPHONES))(
  'the microphone %s follows its curve, with no delay',
  (name, curve) => {
    for (const hertz of Object.keys(curve).map(Number).slice(1, -1)) {
      const signal = tone(hertz, 16_000, 0.25);
      const [before, after] = [signal, throughMicrophone(signal, name)].map((each) =>
        each.subarray(1_000, 3_000),
      );
      expect(
        Math.abs(decibels(rms(after) / rms(before)) - curve[hertz]),
        `${hertz} Hz`,
      ).toBeLessThan(1);
    }
    expect(lagOf(NOISE, throughMicrophone(NOISE, name), 600)).toBe(0);
  },
);

test('a loudspeaker adds harmonics, whatever the level', () => {
  const [signal, third] = [tone(1_000, 16_000), tone(3_000, 16_000)];
  const played = throughLoudspeaker(signal, 'phone');
  expect(Math.abs(dot(played, third) / dot(played, signal))).toBeGreaterThan(0.03);
  expectClose(scaled(throughLoudspeaker(scaled(signal, 0.01), 'phone'), 100), played);
});

test('a simulated room has the share of direct sound that was asked for', () => {
  const room = simulatedRoom(new Random(1), { decaySeconds: [0.4, 0.4], directDecibels: [-9, -9] });
  const reflections = room.subarray(1);
  expect(decibels(room[0] / Math.sqrt(dot(reflections, reflections)))).toBeCloseTo(-9, 3);
});

test("a written WAV is wavefile's, byte for byte", () => {
  const file = path.join(tempFolder(), 'a.wav');
  writeWav(file, Float32Array.of(0, 0.5, -1, 1, -3, 0.6 / 32_768, -0.6 / 32_768));
  const wav = new wavefile.WaveFile();
  wav.fromScratch(1, 16_000, '16', [0, 16_384, -32_768, 32_767, -32_768, 1, -1]);
  expect(fs.readFileSync(file)).toEqual(Buffer.from(wav.toBuffer()));
});
