import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readDescriptors } from '../../../src/studies/attributes/describe/descriptor-file.js';
import { describeVoice, familyOf } from '../../../src/studies/attributes/describe/descriptors.js';
import { phoneClass, readPhones } from '../../../src/studies/attributes/describe/textgrid.js';
import { InputError } from '../../../src/core/errors.js';
import { Random } from '../../../src/core/random.js';
import { rms, scaled } from '../../../src/core/vectors.js';
import { fileWith } from '../../support/files.js';
import { randomArray } from '../../support/numbers.js';
import { FIXTURES } from '../../support/python.js';

/** Pulses at 125 Hz through five resonators. Every other period is longer, or louder. */
function vowel({ longer = 0, louder = 1, noise = 0 } = {}) {
  let signal = new Float32Array(16_000);
  for (let n = 0, k = 0; n < signal.length; n += 128 + (k++ % 2 ? longer : -longer))
    signal[n] = k % 2 ? louder : 1;
  for (const [hertz, width] of [
    [0, 100],
    [600, 150],
    [1400, 150],
    [2500, 200],
    [3500, 250],
    [4500, 300],
  ]) {
    const radius = Math.exp((-Math.PI * width) / 16_000);
    const [a, b] = hertz
      ? [2 * radius * Math.cos((Math.PI * hertz) / 8_000), -(radius ** 2)]
      : [radius, 0];
    if (!hertz) signal = signal.map((x) => x - 1 / 128);
    for (let n = 2; n < signal.length; n++) signal[n] += a * signal[n - 1] + b * signal[n - 2];
  }
  const random = new Random('vowel');
  return scaled(signal, 0.1 / rms(signal)).map((x) => x + 0.1 * noise * random.normal());
}

test('a synthetic vowel has the pitch, formants and level that it was made with', () => {
  const found = describeVoice(vowel());
  expect(found.pitchP50).toBeCloseTo(12 * Math.log2(125 / 27.5), 1);
  for (const [k, hertz] of [600, 1400, 2500].entries())
    expect(Math.abs(found[`f${k + 1}Mean`] / hertz - 1)).toBeLessThan(0.05);
  expect(found.level).toBeCloseTo(-20);
  expect(found.jitter).toBeLessThan(0.002);
  expect(found.shimmer).toBeLessThan(0.1);
  expect(Object.keys(found).map(familyOf)).not.toContain('other');
});

test('and its jitter, shimmer and noise', () => {
  expect(describeVoice(vowel({ longer: 1 })).jitter).toBeCloseTo(2 / 128, 2);
  expect(describeVoice(vowel({ louder: 10 ** (1 / 20) })).shimmer).toBeCloseTo(1, 0);
  expect(Math.abs(describeVoice(vowel({ noise: 0.1 })).hnr - 20)).toBeLessThan(1);
});

test('white noise is flat and has no pitch', () => {
  const found = describeVoice(randomArray([16_000]).data);
  expect([found.pitchMean, found.jitter, found.f1Mean, found.voicedShare]).toEqual([
    NaN,
    NaN,
    NaN,
    0,
  ]);
  expect(Math.abs(found.slope500To1500Unvoiced)).toBeLessThan(1.5);
  expect(found.alphaRatioUnvoiced).toBeCloseTo(10 * Math.log10(4000 / 950), 0);
});

test("openSMILE's own table is read, with a family for each of its 88 descriptors", () => {
  const lookUp = readDescriptors(path.join(FIXTURES, 'descriptors/egemaps.csv'));
  const row = lookUp({ path: '/elsewhere/tone.flac' });
  expect(Object.keys(row)).toHaveLength(88);
  expect(Object.keys(row).map(familyOf)).not.toContain('other');
  expect(row['F0semitoneFrom27.5Hz_sma3nz_percentile50.0']).toBeCloseTo(
    12 * Math.log2(200 / 27.5),
    0,
  );
  expect(lookUp({ path: 'other.wav' })).toBeUndefined();
});

test('rows are matched by the end of their path, and doubt is an error', () => {
  const lookUp = readDescriptors(
    fileWith("name;frameTime;x;y\n'a\\1.wav';0;1,5;nan\n'b/1.wav';0;2;3\n"),
  );
  expect(lookUp({ path: '/corpus/a/1.wav' })).toEqual({ x: 1.5, y: NaN });
  expect(lookUp({ path: '/corpus/b/1.wav' })).toEqual({ x: 2, y: 3 });
  expect(() => lookUp({ path: '/corpus/c/1.wav' })).toThrow(/lines 2, 3 could each be/);
  const quoted = readDescriptors(fileWith('file,"x, or y"\na,1'));
  expect(quoted({ path: 'a.wav' })).toEqual({ 'x, or y': 1 });
  expect(() => readDescriptors(fileWith('x,y\n1,2'))).toThrow(/expected a header with file/);
  expect(() => readDescriptors(fileWith('file,x\na,loud'))).toThrow(/line 2: the x "loud"/);
});

const grid = (form) => path.join(FIXTURES, `descriptors/${form}.TextGrid`);

test.each(['long', 'short'])("the phones of Praat's %s form are read", (form) => {
  expect(readPhones(grid(form))).toEqual([
    { start: 0, end: 0.2, text: '' },
    { start: 0.2, end: 0.35, text: 'ʃ' },
    { start: 0.35, end: 0.5, text: 'say "1" = !' },
  ]);
});

test('phones are classed in ARPAbet and IPA', () => {
  const classes = {
    vowel: ['AA1', 'er0', 'IY1_E', 'ˈaɪ', 'ə', 'uː'],
    fricative: ['TH', 'ð'],
    stop: ['T', 'kʰ'],
    nasal: ['NG', 'ŋ'],
    affricate: ['JH', 't\u0361ʃ'],
    sibilant: ['ZH', 'ʃ'],
    approximant: ['Y', 'ɹ'],
    lateral: ['L', 'ɫ'],
    silence: ['', 'SIL', 'sp'],
    other: ['HH', 'spn'],
  };
  for (const [name, phones] of Object.entries(classes))
    expect(phones.map(phoneClass)).toEqual(phones.map(() => name));
});

test('a damaged TextGrid gives phones or an InputError', () => {
  const text = fs.readFileSync(grid('short')).swap16().toString('utf16le');
  expect(() => readPhones(fileWith(text.replace('phones', 'other')))).toThrow(
    /it has: words, other/,
  );
  expect(() => readPhones(fileWith(text.replace('0.35', '0,35')))).toThrow(/line \d+: .* not 0,35/);
  const edit = [
    fc.nat(text.length),
    fc.nat(20),
    fc.constantFrom('', '"', '\n1e15\n', '\n-1\n', '!'),
  ];
  fc.assert(
    fc.property(...edit, (at, cut, put) => {
      try {
        for (const { start, end } of readPhones(
          fileWith(text.slice(0, at) + put + text.slice(at + cut)),
        ))
          expect(end).toBeGreaterThanOrEqual(start);
      } catch (error) {
        expect(error).toBeInstanceOf(InputError);
      }
    }),
    { seed: 1, numRuns: 200 },
  );
});
