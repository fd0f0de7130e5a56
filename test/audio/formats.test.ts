import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { decodeSource } from '../../src/audio/decode/decode.js';
import { checkLooksLikeAudio, decodeAudio, decodeFile } from '../../src/host/audio/audio-file.js';
import { sourceOf } from '../../src/audio/decode/source.js';
import { InputError } from '../../src/core/errors.js';
import { openAudio } from '../../src/corpus/loader/audio-cache.js';
import { decodeWithFfmpeg } from '../../src/host/audio/ffmpeg.js';
import { walkFiles } from '../../src/host/files.js';
import { fileWith, needsFfmpeg, smallCorpus, tempFolder } from '../support/files.js';
import { expectClose } from '../support/numbers.js';
import { wavOf } from '../support/recordings.js';

const files = walkFiles(smallCorpus({ train: 2, valid: 0, test: 0 }, 1, 4));
const [voice, other] = (await Promise.all(files.map(decodeAudio))).map((x) => x.slice(0, 48_000));
const decode = (bytes, choice) =>
  decodeSource({ ...sourceOf(bytes, 'bytes'), ffmpeg: decodeWithFfmpeg }, choice);

afterEach(() => vi.unstubAllEnvs());

function sphere(fields, samples) {
  const lines = Object.entries({ sample_rate: 16_000, ...fields }).map(
    ([name, value]) => `${name} ${typeof value === 'number' ? '-i' : `-s${value.length}`} ${value}`,
  );
  const header = ['NIST_1A', '   1024', ...lines, 'end_head\n'].join('\n').padEnd(1024);
  return Buffer.concat([Buffer.from(header), samples]);
}

const pairs = () =>
  Buffer.from(
    Int16Array.from({ length: 96_000 }, (_, i) => 32_768 * [voice, other][i % 2][i >> 1]).buffer,
  );
const STEREO = { channel_count: 2, sample_count: 48_000, sample_n_bytes: 2 };

test('SPHERE is read in either byte order, channel by channel, without ffmpeg', async () => {
  vi.stubEnv('PATH', tempFolder());
  for (const [order, samples] of [
    ['01', pairs()],
    ['10', pairs().swap16()],
  ]) {
    const bytes = sphere({ ...STEREO, sample_byte_format: order }, samples);
    for (const [i, own] of [voice, other].entries())
      expectClose((await decode(bytes, { channel: i + 1 })).waveform, own, 1e-4);
    expect((await decode(bytes)).isCutShort).toBe(false);
    expect((await decode(bytes.subarray(0, 70_000))).isCutShort).toBe(true);
  }
  const laws = await decode(sphere({ sample_coding: 'ulaw' }, Buffer.of(0xff, 0x80, 0x00)));
  expectClose(laws.waveform, [0, 32_124 / 32_768, -32_124 / 32_768], 1e-4);
});

test('a damaged SPHERE header gives sound or an InputError', async () => {
  const bytes = sphere({ ...STEREO, sample_count: 500 }, pairs().subarray(0, 2_000));
  const edits = fc.array(
    fc.tuple(fc.integer({ min: 7, max: 110 }), fc.constantFrom(...'019- \ne')),
  );
  const property = fc.asyncProperty(edits, async (changes) => {
    const damaged = Buffer.from(bytes);
    for (const [at, text] of changes) damaged.write(text, at);
    const result = await decode(damaged).catch((error) => error);
    expect(result instanceof InputError || result.waveform.every(Number.isFinite)).toBe(true);
  });
  await fc.assert(property, { seed: 1, numRuns: 60 });
});

test('channels that differ are told from one voice on two microphones', async () => {
  const delayed = voice.map((_, i) => 0.4 * (voice[i - 40] ?? 0));
  const differs = async (second) => (await decode(wavOf([voice, second]))).channelsDiffer;
  expect(await differs(other)).toBe(true);
  expect(await differs(delayed)).toBe(false);
  expect(await differs(new Float32Array(voice.length))).toBe(false);
});

test('the cache keeps each channel apart, and refuses one that is not there', async () => {
  const call = fileWith(wavOf([voice, other]));
  for (const [i, own] of [voice, other].entries()) {
    const audio = await openAudio({ path: call, channel: i + 1 });
    expectClose(await audio.read(), own, 1e-4);
    expect(audio.channelsDiffer).toBe(false);
  }
  expect((await openAudio({ path: call })).channelsDiffer).toBe(true);
  await expect(openAudio({ path: call, channel: 3 })).rejects.toThrow(/no channel 3; it has 2/);
});

const CODED = {
  mp3: '-f mp3',
  bareMp3: '-write_xing 0 -ar 44100 -f mp3',
  opus: '-page_duration 200000 -f opus',
  m4a: '-movflags faststart -f ipod',
  aac: '-f adts',
  webm: '-f webm',
  gsm: '-ar 8000 -c:a libgsm_ms -f wav',
};

test('whole files are not called cut short, and those cut at 40% are', async (context) => {
  needsFfmpeg(context);
  const cwd = tempFolder();
  const outputs = Object.entries(CODED).flatMap(([name, flags]) => [...flags.split(' '), name]);
  execFileSync('ffmpeg', ['-v', 'error', '-i', files[0], ...outputs], { cwd });
  for (const name of Object.keys(CODED)) {
    const bytes = fs.readFileSync(path.join(cwd, name));
    const [whole, cut] = [await decode(bytes), await decode(bytes.subarray(0, 0.4 * bytes.length))];
    expect([name, whole.isCutShort, cut.isCutShort]).toEqual([name, false, true]);
    expect([name, whole.channels]).toEqual([name, 1]);
    expect(cut.waveform.length).toBeGreaterThan(0.2 * whole.waveform.length);
  }
});

test('without ffmpeg, the message names the format', async () => {
  vi.stubEnv('PATH', tempFolder());
  const gsm = wavOf([voice]);
  gsm.writeUInt16LE(0x31, 20);
  for (const [bytes, name] of [
    [gsm, 'GSM in WAV'],
    [Buffer.from('#!AMR\n<'), 'AMR'],
    [sphere({ sample_coding: 'pcm,embedded-shorten-v2.00' }, Buffer.of(1)), 'shorten-v2.00"'],
  ])
    await expect(decode(bytes)).rejects.toThrow(`${name} is read through ffmpeg, which is not on`);
});

test('a playlist does not get ffmpeg to open another file', async (context) => {
  needsFfmpeg(context);
  const list = fileWith('ffconcat version 1.0\n#\x01\nfile a.wav\n', 'list');
  fs.copyFileSync(files[0], path.join(path.dirname(list), 'a.wav'));
  await expect(decodeFile(list)).rejects.toThrow(/not audio in a known format/);
  expect(() => checkLooksLikeAudio(list)).toThrow(/not audio in a known format/);
});
